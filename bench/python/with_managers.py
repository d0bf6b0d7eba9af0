"""multiprocessing.managers. It counts the references to an object, and pickles an array."""
from multiprocessing import current_process
from multiprocessing.managers import BaseManager
from typing import Any

import contestant
from contestant import Samples

current_process().authkey = b"bench"


class Thing(contestant.Counted):
    def ping(self) -> None:
        pass


class Service:
    count_objects = staticmethod(contestant.count_objects)
    send = staticmethod(contestant.last_sample)

    def ping(self) -> None:
        pass

    def make(self) -> Thing:
        return Thing()


class Manager(BaseManager):
    service: Any


Manager.register("service", Service, method_to_typeid={"make": "thing"})
Manager.register("thing", exposed=["ping"], create_method=False)


def serve(where: str) -> None:
    server = Manager(contestant.unix_path(where) or ("127.0.0.1", 0)).get_server()
    contestant.announce(where if contestant.unix_path(where) else server.address[1])
    server.serve_forever()


class Client(contestant.Client):
    def __init__(self, address: str) -> None:
        manager = Manager(contestant.unix_path(address) or ("127.0.0.1", int(address)))
        manager.connect()
        self.service = manager.service()
        self.ping, self.count_objects = self.service.ping, self.service.count_objects

    def use_object(self) -> None:
        self.service.make().ping()

    def send(self, samples: Samples) -> int:
        return int(self.service.send(samples))


contestant.main(serve, Client)
