"""Measures the collection of Python's cycles against its targets, and exits with 1 if it misses one.

Usage: cycles.py [SECONDS], which is the least time for which each large heap is watched.
"""
from __future__ import annotations

import contextlib
import gc
import pathlib
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

import netobj

demo = netobj.load(pathlib.Path(__file__).parents[2] / "examples/demo/demo.idl").demo
CYCLES, OBJECTS = 10_000, 1_000_000
PATIENCE_S, LONGEST_PERIOD_S = 60, 300


class Node(demo.Node):  # type: ignore[name-defined, misc]
    alive = 0

    def __init__(self) -> None:
        Node.alive += 1

    def __del__(self) -> None:
        Node.alive -= 1


class Peer(demo.Peer):  # type: ignore[name-defined, misc]
    live_nodes = property(lambda self: Node.alive)

    def make_node(self) -> Node:
        return Node()


class Plain:
    def __init__(self, number: int) -> None:
        self.number = number


@contextlib.contextmanager
def two_spaces() -> Iterator[tuple[netobj.Space, Any]]:
    with subprocess.Popen([sys.executable, __file__, "peer"], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          text=True) as process, netobj.Space(cycles="trace") as space:
        assert process.stdout
        yield space, space.lookup(process.stdout.readline().strip())


def make_cycle(peer: Any) -> Node:
    own = Node()
    own.next = peer.make_node()
    own.next.next = own
    return own


def seconds_to_free_cycles() -> float:
    """A Python list holds the cycles for a second first, so nothing tells netobj when they are dropped."""
    with two_spaces() as (_, peer):
        cycles = [make_cycle(peer) for _ in range(CYCLES)]
        time.sleep(1)
        start = time.monotonic()
        cycles.clear()
        while (Node.alive or peer.live_nodes) and time.monotonic() - start < PATIENCE_S:
            time.sleep(0.01)
        return time.monotonic() - start


def longest_hold_s(space: netobj.Space) -> float:
    """Returns the most processor time that a full walk gets between two turns of a thread that wants the lock."""
    def walk() -> None:
        space._walker.walk_now()
        is_done.set()
        may_end.wait()

    is_done, may_end = threading.Event(), threading.Event()
    thread = threading.Thread(target=walk)
    thread.start()
    clock = time.pthread_getcpuclockid(thread.ident or 0)
    longest = last = 0.0
    is_last_turn = False
    while not is_last_turn:
        is_last_turn = is_done.is_set()
        now = time.clock_gettime(clock)
        longest, last = max(longest, now - last), now
    may_end.set()
    thread.join()
    return longest


def share_of_core(seconds: float) -> float:
    """Watches this process for so long. After a long walk it goes on until the next, and counts one whole period."""
    start, start_cpu = time.monotonic(), time.process_time()
    busy_at = None
    while True:
        before, before_cpu = time.monotonic(), time.process_time()
        time.sleep(0.5)
        is_busy = time.process_time() - before_cpu > 0.02
        is_next_walk = is_busy and busy_at and before > busy_at + 5
        if is_next_walk or before - start > (LONGEST_PERIOD_S if busy_at else seconds):
            return (before_cpu - start_cpu) / (before - start)
        busy_at = before if is_busy else busy_at


def cost_beside_objects(are_exported: bool, seconds: float) -> tuple[float, float]:
    """Returns the process's share of a core, and the longest hold of the interpreter lock."""
    with two_spaces() as (space, peer):
        cycle = make_cycle(peer)
        objects = [Plain(number) for number in range(OBJECTS)]
        gc.collect()
        if are_exported:
            cycle.objects = objects
        return share_of_core(seconds), longest_hold_s(space)


def report(what: str, value: float, target: float, unit: str) -> bool:
    print(f"{what:<64} {value:7.2f} {unit:<2}  target {target:g}{'' if value < target else '  MISSED'}", flush=True)
    return value < target


def main(seconds: float) -> bool:
    met = [report(f"{CYCLES:,} dropped cycles go in", seconds_to_free_cycles(), 5, "s")]
    for are_exported, where in (False, "in a variable"), (True, "under an exported object"):
        share, hold_s = cost_beside_objects(are_exported, seconds)
        met.append(report(f"a million objects {where}: share of a core", 100 * share, 1, "%"))
        met.append(report(f"a million objects {where}: longest hold", 1000 * hold_s, 20, "ms"))
    return all(met)


def serve() -> None:
    with netobj.Space(listen="unix:@", cycles="trace") as space:
        space.export("peer", Peer())
        print(f"{space.address}/peer", flush=True)
        sys.stdin.read()


if __name__ == "__main__":
    if sys.argv[1:] == ["peer"]:
        serve()
    else:
        sys.exit(not main(float(sys.argv[1]) if sys.argv[1:] else 10))
