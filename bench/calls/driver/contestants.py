"""Who takes part, and how each one's server is started."""
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from processes import Process, running


@dataclass(frozen=True)
class Contestant:
    name: str
    kind: Literal["ours", "peer", "floor"]
    program: str
    where: str | None = None  # what it serves at, if it has a server; {path} is a fresh path
    suffix: str = ""  # of the workload's name

    def variant(self, name: str) -> "Contestant":
        return replace(self, name=f"{self.name}-{name}", suffix=f"-{name}")

    @contextmanager
    def serving(self, programs: Path, cpus: int | None = None) -> Iterator[tuple[Process, str]]:
        """A fresh server, and its address."""
        assert self.where
        with tempfile.TemporaryDirectory(prefix="netobj-bench-") as folder:
            where = self.where.format(path=f"{folder}/server")
            with running([programs / self.program, "serve", where], cpus) as server:
                yield server, server.first_line()


NETOBJ_GRPC = Contestant("netobj-grpc", "ours", "bench-netobj", "grpc://127.0.0.1:0")
NETOBJ_TCP = Contestant("netobj-tcp", "ours", "bench-netobj", "tcp://127.0.0.1:0")
NETOBJ_UNIX = Contestant("netobj-unix", "ours", "bench-netobj", "unix:{path}")
NETOBJ_LOCAL = Contestant("netobj-local", "ours", "bench-netobj")
NETOBJ_ENCODING = Contestant("netobj-encoding", "ours", "bench-encoding")

GRPC_SYNC = Contestant("grpc++-sync", "peer", "bench-grpc", "sync")
GRPC_ASYNC = Contestant("grpc++-async", "peer", "bench-grpc", "async")
OMNIORB_TCP = Contestant("omniorb-tcp", "peer", "bench-omniorb", "giop:tcp:127.0.0.1:")
OMNIORB_UNIX = Contestant("omniorb-unix", "peer", "bench-omniorb", "giop:unix:{path}")
CAPNP = Contestant("capnp-tcp", "peer", "bench-capnp", "127.0.0.1")
PROTOBUF = Contestant("protobuf", "peer", "bench-protobuf")

RAW_TCP = Contestant("raw-tcp-blocking", "floor", "bench-sockets", "blocking:0")
RAW_EPOLL = Contestant("raw-tcp-epoll", "floor", "bench-sockets", "epoll:0")
FLOORS = (
    Contestant("raw-memory", "floor", "bench-memory", "{path}"),
    Contestant("raw-tcp-polling", "floor", "bench-sockets", "polling:0"),
    RAW_TCP,
    Contestant("raw-unix-blocking", "floor", "bench-sockets", "blocking:{path}"),
)
