"""What the contestants of `./dev bench python` share: their command line, the work, and the clock.

    PROGRAM serve WHERE                 prints an address, and serves. WHERE is tcp://HOST:0 or unix:PATH
    PROGRAM WORKLOAD SECONDS ADDRESS    prints the mean time of a step
"""
import abc
import gc
import os
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy
from numpy.typing import NDArray

SAMPLES = 3 << 20  # of 16 bits each

Samples = NDArray[numpy.uint16]


class Counted:
    """The base of the objects that a client gets and drops."""


def count_objects() -> int:
    return sum(issubclass(type(each), Counted) for each in gc.get_objects())


def last_sample(memory: Any) -> int:
    """Does a server's work on an array."""
    return int(numpy.frombuffer(memory, numpy.uint16)[SAMPLES - 1])


def unix_path(where: str) -> str | None:
    return where.removeprefix("unix:") if where.startswith("unix:") else None


def announce(address: object) -> None:
    print(address, flush=True)


class Client(abc.ABC):
    @abc.abstractmethod
    def __init__(self, address: str) -> None:
        """Connects to the server."""

    ping: Callable[[], object]
    """Makes a call that carries nothing."""

    count_objects: Callable[[], int]
    """Asks the server how many of the objects of `use_object` are alive."""

    @abc.abstractmethod
    def use_object(self) -> None:
        """Gets a new object, calls it, and has the server free it."""

    @abc.abstractmethod
    def send(self, samples: Samples) -> int:
        """Sends the array, and returns the last sample as the server has read it."""

    def lend(self, samples: Samples, last: int) -> int:
        """Sends an array that ends with `last`. A library that has shared buffers may make the array in one."""
        return self.stamp_and_send(samples, last)

    def stamp_and_send(self, samples: Samples, last: int) -> int:
        samples[-1] = last
        return self.send(samples)


def array_step(send: Callable[[Samples, int], int]) -> Callable[[], None]:
    samples, last = numpy.ones(SAMPLES, numpy.uint16), 0

    def step() -> None:
        nonlocal last
        last = (last + 1) % 30000
        if send(samples, last) != last:
            sys.exit("the server has read another array")

    return step


def mean_us(step: Callable[[], object], seconds: float) -> float:
    """Reads the clock between batches that grow, so that reading it adds nothing to a short step."""
    count, start = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - start) < seconds or not count:
        batch = count // 8 + 1
        for _ in range(batch):
            step()
        count += batch
    return 1e6 * elapsed / count


def main(serve: Callable[[str], None], connect: type[Client]) -> None:
    if sys.argv[1] == "serve":
        serve(sys.argv[2])
        return
    workload, seconds, client = sys.argv[1], float(sys.argv[2]), connect(sys.argv[3])
    steps: dict[str, Callable[[], object]] = {
        "null": client.ping, "object": client.use_object,
        "array": array_step(client.stamp_and_send), "buffer": array_step(client.lend)}
    mean_us(steps[workload], seconds / 3)
    time_us = mean_us(steps[workload], seconds)

    deadline = time.monotonic() + 10
    while workload == "object" and client.count_objects():
        if time.monotonic() > deadline:
            sys.exit("the server has kept objects that the client dropped")
    print("time_us", time_us, flush=True)
    os._exit(0)  # Some libraries are slow to close.
