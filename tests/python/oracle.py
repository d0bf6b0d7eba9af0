"""Runs seeded random programs twice: with plain objects, and across three Python processes and one in C.

CPython says what must be finalized. No call may fail, and each must give what it gives with plain objects.
Usage: oracle.py SECONDS runs batches of programs on several threads, and kills a client in each round.
"""
import collections
import concurrent.futures
import contextlib
import functools
import gc
import os
import random
import signal
import subprocess
import sys
import threading
import time

import netobj
from support import HERE, PATIENCE_S

idl = netobj.load(HERE / "oracle.idl")
demo, oracle = idl.demo, idl.oracle

CYCLES = os.environ.get("NETOBJ_CYCLES", "trace")
HOSTS, PLACES, VARIABLES, ROUNDS, STEPS = 3, 9, 4, 3, 40


class Box:
    __slots__ = ("node",)

    def __init__(self, node=None):
        self.node = node

    def open(self):
        return self.node


def generate(node):
    while True:
        yield node


class Witness(demo.Listener):
    """A node in C holds one, which tells when that node has gone."""

    def __init__(self, host, name):
        self.host, self.name = host, name

    def __del__(self):
        self.host.finalized.append(self.name)


class Cell(oracle.Cell):
    def __init__(self, host, name):
        self.host, self.name = host, name
        self.items, self.table, self.shared = [None], {}, Box()
        self.readers = {}

    def __del__(self):
        self.host.finalized.append(self.name)

    def _attribute(self):
        return self.node

    def put(self, place, node):
        if place == 0:
            self.node, self.readers[0] = node, self._attribute
        elif place == 1:
            self.items[0] = node
        elif place == 2:
            self.table["key"] = (frozenset([node]),)
        elif place == 3:
            self.shared.node = node
        elif place == 4:
            self.readers[4] = lambda: node
        elif place == 5:
            self.readers[5] = Box(node).open
        elif place == 6:
            self.readers[6] = functools.partial(next, generate(node))
        elif place == 7:
            self.readers[7] = functools.partial(collections.deque([node]).__getitem__, 0)
        else:
            self.readers[8] = lambda default=node: default

    def get(self, place):
        if place == 1:
            return self.items[0]
        if place == 2:
            return next(iter(self.table.get("key", [[None]])[0]))
        return self.shared.node if place == 3 else self.readers.get(place, lambda: None)()

    def stash(self, place, variable):
        self.host.variables[variable] = self if place < 0 else self.get(place)
        if place >= 0:
            self.put(place, None)

    def share(self, other):
        if type(other) is Cell and other.host is self.host:
            self.shared = other.shared


class Host(oracle.Host):
    def __init__(self, space=None):
        self.space, self.variables, self.finalized = space, {}, []

    def make(self, name):
        return Cell(self, name)

    def make_witness(self, name):
        return Witness(self, name)

    def set_variable(self, variable, node):
        self.variables[variable] = node

    def variable(self, variable):
        return self.variables.get(variable)

    def clear_variables(self):
        self.variables.clear()

    def settle(self):
        gc.collect()
        if self.space:
            self.space.collect()
        return list(self.finalized)


class PlainNode:
    next = listener = None


class PlainPeer:
    make_node = PlainNode


class Program:
    def __init__(self, seed, hosts, peer):
        self.seed, self.random, self.hosts, self.peer = seed, random.Random(seed), hosts, peer
        self.nodes, self.made, self.results = [None] * VARIABLES, 0, []
        self.weak = []

    def make(self):
        self.made += 1
        name, host = f"{self.seed}.{self.made}", self.random.choice(self.hosts)
        if self.random.random() < 0.75:
            cell = host.make(name)
            self.weak.append(netobj.Weak(cell))
            return cell
        node = self.peer.make_node()
        node.listener = host.make_witness(name)
        return node

    def put(self, holder, node):
        place = self.random.randrange(PLACES)
        if isinstance(holder, oracle.Cell):
            holder.put(place, node)
        else:
            holder.next = node

    def upgrade(self, number, place):
        """A weak reference may give a cell that is garbage, but never one whose neighbours are gone."""
        cell = self.weak[number % len(self.weak)]() if self.weak else None
        for neighbour in [] if cell is None else [cell.get((place + i) % PLACES) for i in range(3)]:
            if neighbour is not None:
                neighbour.get(place) if isinstance(neighbour, oracle.Cell) else neighbour.next

    def step(self, bystander):
        pick = self.random.randrange
        what, at, place = pick(100), pick(VARIABLES), pick(PLACES)
        node, other = self.nodes[at], self.nodes[pick(VARIABLES)]
        host, variable = self.hosts[pick(HOSTS)], f"{self.seed}.{pick(2)}"
        is_cell = isinstance(node, oracle.Cell)
        if what % 8 == 0:
            self.upgrade(what // 8, place)
        if node is None:
            self.nodes[at] = self.make() if what < 75 else host.variable(variable)
        elif what < 40:
            self.put(node, other)
            if what < 20 and other is not None:
                self.put(other, node)
        elif what < 60:
            found = [node.get((place + i) % PLACES) for i in range(4)] if is_cell else [node.next]
            self.results.append([[each is known for known in (None, *self.nodes)] for each in found])
            self.nodes[at] = next((each for each in found if each is not None), node)
        elif what < 66 and is_cell:
            node.stash(pick(-3, PLACES), variable)
        elif what < 72 and is_cell:
            node.share(other)
        elif what < 78:
            host.set_variable(variable, None)
        elif what < 80:
            bystander.set_variable(variable, node)
        else:
            self.nodes[at] = None


def run_round(programs, bystander):
    for _ in range(STEPS):
        for program in programs:
            program.step(bystander)


def drop_everything(programs, hosts):
    for program in programs:
        program.nodes.clear()
    for host in hosts:
        host.clear_variables()


def finalized_in(hosts):
    return {name for host in hosts for name in host.settle()}


def run_plainly(seeds):
    """Returns what is finalized after each round and at the end, and each program's results."""
    hosts = [Host() for _ in range(HOSTS)]
    programs = [Program(seed, hosts, PlainPeer) for seed in seeds]
    finalized = []
    for _ in range(ROUNDS):
        run_round(programs, Host())
        finalized.append(finalized_in(hosts))
    drop_everything(programs, hosts)
    return finalized + [finalized_in(hosts)], [program.results for program in programs]


@contextlib.contextmanager
def started(space, *arguments, ending=signal.SIGKILL):
    flags = ["--netobj-listen=unix:@", f"--netobj-cycles={CYCLES}"]
    with subprocess.Popen([*arguments, *flags], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield space.lookup(process.stdout.readline().strip())
        finally:
            process.send_signal(ending)


def await_finalized(hosts, expected):
    until = time.monotonic() + PATIENCE_S
    while (found := finalized_in(hosts)) != expected:
        assert not found - expected, f"live objects were finalized: {sorted(found - expected)[:20]}"
        assert time.monotonic() < until, f"garbage stays: {sorted(expected - found)[:20]}"


def compare(seeds, threads, ending=signal.SIGTERM):
    """Returns how many objects were finalized. Each round's bystander gets that signal while it holds some."""
    expected, results = run_plainly(seeds)
    with contextlib.ExitStack() as stack:
        space = stack.enter_context(netobj.Space(cycles=CYCLES))
        hosts = [stack.enter_context(started(space, sys.executable, __file__, "host")) for _ in range(HOSTS)]
        peer = stack.enter_context(started(space, f"{os.environ['PROGRAMS']}/demo-peer", "C"))
        programs = [Program(seed, hosts, peer) for seed in seeds]
        pool = stack.enter_context(concurrent.futures.ThreadPoolExecutor(threads))
        for finalized in expected[:-1]:
            with started(space, sys.executable, __file__, "host", ending=ending) as bystander:
                list(pool.map(run_round, [programs[i::threads] for i in range(threads)], [bystander] * threads))
            await_finalized(hosts, finalized)
        assert [program.results for program in programs] == results
        drop_everything(programs, hosts)
        await_finalized(hosts, expected[-1])
    assert len(expected[-1]) == sum(program.made for program in programs)
    return len(expected[-1])


def serve_as_host():
    """It walks and searches at random, so that walks meet calls, and searches meet links that are out of date."""
    def walk_often():
        with contextlib.suppress(netobj.Gone):
            while True:
                with contextlib.suppress(netobj.Unreachable):
                    space._walker.walk_now() if random.random() < 0.3 else space._collect()
                time.sleep(0.03)

    space = netobj.Space(sys.argv)
    space._walker.stop()
    space.export("host", Host(space))
    threading.Thread(target=walk_often, daemon=True).start()
    threading.Thread(target=lambda: (os.read(0, 1), space.stop()), daemon=True).start()
    print(f"{space.address}/host", flush=True)
    space.serve()


def soak(seconds):
    until, first, objects = time.monotonic() + seconds, 1000, 0
    while time.monotonic() < until:
        objects += compare(range(first, first + 200), threads=4, ending=signal.SIGKILL)
        first += 200
    print(f"oracle: {first - 1000} programs finalized the same {objects} objects as CPython")


if __name__ == "__main__":
    serve_as_host() if sys.argv[1] == "host" else soak(float(sys.argv[1]))
