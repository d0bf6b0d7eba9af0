"""Pyro 4, with marshal, its fastest serializer. It has no collector, so the client has each object unregistered."""
from typing import Any

import contestant
import Pyro4  # type: ignore[import]
from contestant import Samples

Pyro4.config.SERIALIZER = "marshal"


@Pyro4.expose
class Thing(contestant.Counted):
    _pyroDaemon: Any

    def ping(self) -> None:
        pass

    def release(self) -> None:
        self._pyroDaemon.unregister(self)


@Pyro4.expose
class Service:
    _pyroDaemon: Any

    def ping(self) -> None:
        pass

    def make(self) -> str:
        return str(self._pyroDaemon.register(Thing()))

    def count_objects(self) -> int:
        return contestant.count_objects()

    def send(self, samples: bytes) -> int:
        return contestant.last_sample(samples)


def serve(where: str) -> None:
    path = contestant.unix_path(where)
    Pyro4.config.SOCK_NODELAY = not path
    daemon = Pyro4.Daemon(unixsocket=path) if path else Pyro4.Daemon("127.0.0.1")
    contestant.announce(daemon.register(Service()))
    daemon.requestLoop()


class Client(contestant.Client):
    def __init__(self, address: str) -> None:
        Pyro4.config.SOCK_NODELAY = not Pyro4.URI(address).sockname
        self.service = Pyro4.Proxy(address)
        self.ping, self.count_objects = self.service.ping, self.service.count_objects

    def use_object(self) -> None:
        with Pyro4.Proxy(self.service.make()) as thing:
            thing.ping()
            thing.release()

    def send(self, samples: Samples) -> int:
        return int(self.service.send(samples.tobytes()))


contestant.main(serve, Client)
