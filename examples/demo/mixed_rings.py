"""Rings through a C process and this one. Python declares no links. Usage: mixed_rings.py DEMO_PEER"""
import pathlib
import subprocess
import sys
import time
from typing import Any

import netobj

demo = netobj.load(pathlib.Path(__file__).with_name("demo.idl")).demo
RINGS, PATIENCE_S = 200, 30


class Node(demo.Node):  # type: ignore[name-defined, misc]
    alive = 0

    def __init__(self, neighbour: Any) -> None:
        Node.alive += 1
        self.greet = lambda: neighbour.visit("Python")  # Only this closure holds the proxy.

    def __del__(self) -> None:
        Node.alive -= 1


def make_ring(peer: Any) -> Any:
    in_c = peer.make_node()
    in_c.next = Node(in_c)
    return in_c


def report(peer: Any, event: str, wanted: int, watch_s: float) -> None:
    start = time.monotonic()
    while time.monotonic() - start < (PATIENCE_S if max(peer.live_nodes, Node.alive) > wanted else watch_s):
        time.sleep(0.01)
    took_s = time.monotonic() - start
    print(f"   {event:<44} {peer.live_nodes:4} in C and {Node.alive:3} in Python after {took_s:.1f} s")
    if not peer.live_nodes == Node.alive == wanted:
        sys.exit("demo: a count is wrong")


print(f"\n5. {RINGS} rings of a node in C and an ordinary Python object, with cycles=trace")
command = [sys.argv[1], "C", "--netobj-cycles=trace", "--netobj-listen=unix:@"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
    try:
        assert process.stdout
        with netobj.Space(["", "--netobj-cycles=trace"]) as space:
            peer = space.lookup(process.stdout.readline().strip())
            rings = [make_ring(peer) for _ in range(RINGS)]
            report(peer, "A Python list holds every ring.", RINGS, 1)
            rings.clear()
            report(peer, "The list is cleared, and both sides go.", 0, 0)
    finally:
        process.terminate()
