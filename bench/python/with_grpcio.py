"""grpcio. Its messages are plain bytes here, which spares it Protocol Buffers. An object is a number in a table."""
import itertools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import contestant
import grpc  # type: ignore[import]
from contestant import Samples

OPTIONS = [("grpc.max_receive_message_length", -1)]


class Thing(contestant.Counted):
    def ping(self) -> bytes:
        return b""


def serve(where: str) -> None:
    things: dict[bytes, Thing] = {}
    numbers = itertools.count()

    def make(request: bytes, context: object) -> bytes:
        number = b"%d" % next(numbers)
        things[number] = Thing()
        return number

    def release(number: bytes, context: object) -> bytes:
        del things[number]
        return b""

    methods: dict[str, Callable[[bytes, object], bytes]] = {
        "ping": lambda request, _: b"", "make": make, "ping_thing": lambda number, _: things[number].ping(),
        "release": release, "count_objects": lambda request, _: b"%d" % contestant.count_objects(),
        "send": lambda samples, _: b"%d" % contestant.last_sample(samples)}
    handlers = {name: grpc.unary_unary_rpc_method_handler(method) for name, method in methods.items()}
    server = grpc.server(ThreadPoolExecutor(), [grpc.method_handlers_generic_handler("bench", handlers)],
                         options=OPTIONS)
    port = server.add_insecure_port(where.removeprefix("tcp://"))
    server.start()
    contestant.announce(where if contestant.unix_path(where) else f"127.0.0.1:{port}")
    server.wait_for_termination()


class Client(contestant.Client):
    def __init__(self, address: str) -> None:
        self.channel = grpc.insecure_channel(address, OPTIONS)
        ping, count, self.make, self.ping_thing, self.release, self.send_bytes = (
            self.channel.unary_unary(f"/bench/{name}")
            for name in ("ping", "count_objects", "make", "ping_thing", "release", "send"))
        self.ping = partial(ping, b"")
        self.count_objects = lambda: int(count(b""))

    def use_object(self) -> None:
        number = self.make(b"")
        self.ping_thing(number)
        self.release(number)

    def send(self, samples: Samples) -> int:
        return int(self.send_bytes(samples.tobytes()))


contestant.main(serve, Client)
