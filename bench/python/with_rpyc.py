"""RPyC. Remote methods are looked up once where that is possible. An array goes as bytes, which RPyC sends by value."""
import socket

import contestant
import rpyc  # type: ignore[import]
from contestant import Samples
from rpyc.utils.factory import unix_connect  # type: ignore[import]

# RPyC would compress each large message, which only costs time on one machine.
rpyc.core.channel.Channel.COMPRESSION_THRESHOLD = float("inf")


class Thing(contestant.Counted):
    def exposed_ping(self) -> None:
        pass


class Service(rpyc.Service):  # type: ignore[misc]
    exposed_count_objects = staticmethod(contestant.count_objects)
    exposed_send = staticmethod(contestant.last_sample)

    def exposed_ping(self) -> None:
        pass

    def exposed_make(self) -> Thing:
        return Thing()


def serve(where: str) -> None:
    path = contestant.unix_path(where)
    server = rpyc.ThreadedServer(Service, **({"socket_path": path} if path else {"hostname": "127.0.0.1"}))
    if not path:
        server.listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    server.listener.listen()
    contestant.announce(where if path else server.port)
    server.start()


class Client(contestant.Client):
    def __init__(self, address: str) -> None:
        path = contestant.unix_path(address)
        self.connection = unix_connect(path) if path else rpyc.connect_stream(
            rpyc.SocketStream.connect("127.0.0.1", int(address), nodelay=True))
        root = self.connection.root
        self.ping, self.count_objects, self.make, self.send_bytes = root.ping, root.count_objects, root.make, root.send

    def use_object(self) -> None:
        self.make().ping()

    def send(self, samples: Samples) -> int:
        return int(self.send_bytes(samples.tobytes()))


contestant.main(serve, Client)
