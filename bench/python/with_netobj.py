"""netobj, with its default options."""
from pathlib import Path

import contestant
import netobj
import numpy
from contestant import Samples

bench = netobj.load(Path(__file__).with_name("service.idl"), arrays=True).bench


class Thing(bench.Thing, contestant.Counted):  # type: ignore[name-defined, misc]
    def ping(self) -> None:
        pass


class Service(bench.Service):  # type: ignore[name-defined, misc]
    count_objects = staticmethod(contestant.count_objects)
    send = lend = staticmethod(contestant.last_sample)

    def ping(self) -> None:
        pass

    def make(self) -> Thing:
        return Thing()


def serve(where: str) -> None:
    with netobj.Space(listen=where) as space:
        space.export("service", Service())
        contestant.announce(space.address)
        space.serve()


class Client(contestant.Client):
    def __init__(self, address: str) -> None:
        self.space = netobj.Space()
        self.service = self.space.lookup(f"{address}/service")
        self.ping, self.count_objects = self.service.ping, self.service.count_objects
        self.pool = netobj.Pool(2 * contestant.SAMPLES, 4)

    def use_object(self) -> None:
        self.service.make().ping()

    def send(self, samples: Samples) -> int:
        return int(self.service.send(samples))

    def lend(self, samples: Samples, last: int) -> int:
        frame = self.pool.take()
        numpy.frombuffer(frame, numpy.uint16)[-1] = last  # type: ignore[call-overload]
        return int(self.service.lend(frame))


contestant.main(serve, Client)
