"""The benchmarks by name, with their targets."""
from collections.abc import Callable, Sequence
from functools import partial

import data
import targets
from contestants import (CAPNP, FLOORS, GRPC, ICE_TCP, NETOBJ_ENCODING, NETOBJ_GRPC, NETOBJ_LOCAL, NETOBJ_TCP,
                         NETOBJ_UNIX, OMNIORB_TCP, OMNIORB_UNIX, PROTOBUF, RAW_EPOLL, RAW_TCP, SOCKETS)
from idle import measure_idle
from overtaking import measure_overtaking
from python import measure_python
from race import Race, Target
from session import Session
from table import measure_table

TABLES = {"targets": targets.ROWS, "data": data.ROWS}


def against_omniorb(tcp: float, unix: float) -> list[Target]:
    return [Target(NETOBJ_TCP, [OMNIORB_TCP], tcp), Target(NETOBJ_UNIX, [OMNIORB_UNIX], unix)]


def squeezed(name: str, cpus: int, busy_processes: int) -> list[Race]:
    return [Race(f"{name} {workload}", workload, against_omniorb(1, 1),
                 [] if workload == "ref" else [RAW_TCP, RAW_EPOLL], cpus=cpus, busy_processes=busy_processes)
            for workload in ("null", "bulk", "ref")]


BENCHMARKS: dict[str, Sequence[Callable[[Session], None]]] = {
    "null": [Race("null", "null", [Target(NETOBJ_GRPC, GRPC, 0.9), *against_omniorb(0.7, 0.1)],
                  [ICE_TCP, CAPNP, *FLOORS])],
    "bulk": [Race("bulk", "bulk", [Target(NETOBJ_GRPC, GRPC, 0.5), *against_omniorb(0.6, 0.25)],
                  [ICE_TCP, CAPNP, *FLOORS])],
    "ref": [Race("ref", "ref",
                 [*against_omniorb(0.6, 0.1), Target(NETOBJ_TCP, [CAPNP, CAPNP.variant("pipelined")], None)],
                 [NETOBJ_GRPC, ICE_TCP, OMNIORB_TCP.variant("oneway"), OMNIORB_UNIX.variant("oneway")])],
    # A step of the window is not the time of one call, so there is no p99.
    "flight": [Race("flight", "flight",
                    [Target(NETOBJ_TCP, [*SOCKETS["tcp"].peers, *SOCKETS["tcp"].concurrent_peers], 1 / 3)],
                    [NETOBJ_GRPC, NETOBJ_UNIX], has_p99=False)],
    "pinned": squeezed("pinned", cpus=1, busy_processes=0),
    "crowded": squeezed("crowded", cpus=2, busy_processes=2),
    "encoding": [Race("encode", "encode", [Target(NETOBJ_ENCODING, [PROTOBUF], 1)]),
                 Race("decode", "decode",
                      [Target(NETOBJ_ENCODING, [PROTOBUF], 1),
                       Target(NETOBJ_ENCODING, [PROTOBUF.variant("arena"), PROTOBUF.variant("reused")], None)])],
    "local": [Race("local", "local", [Target(NETOBJ_LOCAL, [], 50)])],
    "idle": [measure_idle],
    "overtaking": [measure_overtaking],
    "python": [measure_python],
    **{title: [partial(measure_table, title, rows)] for title, rows in TABLES.items()},
}
