"""Ice, with its mapping for NumPy. It has no collector, so the client releases each object, with a one-way call."""
from pathlib import Path
from typing import Any

import contestant
import Ice  # type: ignore[import]
import numpy
from contestant import Samples

Ice.loadSlice("", [str(Path(__file__).with_name("service.ice"))])
Bench = Ice.openModule("Bench")
communicator = Ice.initialize(["--Ice.MessageSizeMax=0"])


class Thing(Bench.Thing, contestant.Counted):  # type: ignore[name-defined, misc]
    def ping(self, current: Any) -> None:
        pass

    def release(self, current: Any) -> None:
        current.adapter.remove(current.id)


class Service(Bench.Service):  # type: ignore[name-defined, misc]
    def ping(self, current: Any) -> None:
        pass

    def make(self, current: Any) -> Any:
        return Bench.ThingPrx.uncheckedCast(current.adapter.addWithUUID(Thing()))

    def countObjects(self, current: Any) -> int:
        return contestant.count_objects()

    def send(self, samples: Any, current: Any) -> int:
        return contestant.last_sample(samples)


def serve(_: str) -> None:
    adapter = communicator.createObjectAdapterWithEndpoints("bench", "tcp -h 127.0.0.1")
    service = adapter.addWithUUID(Service())
    adapter.activate()
    contestant.announce(service)
    communicator.waitForShutdown()


class Client(contestant.Client):
    def __init__(self, address: str) -> None:
        self.service = Bench.ServicePrx.uncheckedCast(communicator.stringToProxy(address))
        self.ping, self.count_objects = self.service.ping, self.service.countObjects

    def use_object(self) -> None:
        thing = self.service.make()
        thing.ping()
        thing.ice_oneway().release()

    def send(self, samples: Samples) -> int:
        return int(self.service.send(samples.view(numpy.int16)))


contestant.main(serve, Client)
