"""Who takes part, and how each one's server is started."""
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from certificates import tls_folder
from processes import Command, Process, running


@dataclass(frozen=True)
class Contestant:
    name: str
    kind: Literal["ours", "peer", "floor"]
    program: str
    where: str | None = None  # what it serves at, if it has a server; {path} is a fresh path
    suffix: str = ""  # of the workload's name
    uses_tls: bool = False

    def variant(self, name: str) -> "Contestant":
        return replace(self, name=f"{self.name}-{name}", suffix=f"-{name}")

    def running(self, programs: Path, arguments: Command, cpus: int | None = None) -> AbstractContextManager[Process]:
        variables = {"BENCH_TLS": tls_folder().name} if self.uses_tls else {}
        return running([programs / self.program, *arguments], cpus, variables)

    @contextmanager
    def serving(self, programs: Path, cpus: int | None = None) -> Iterator[tuple[Process, str]]:
        """A fresh server, and its address."""
        assert self.where
        with tempfile.TemporaryDirectory(prefix="netobj-bench-") as folder:
            where = self.where.format(path=f"{folder}/server")
            with self.running(programs, ["serve", where], cpus) as server:
                yield server, server.next_line()


NETOBJ_GRPC = Contestant("netobj-grpc", "ours", "bench-netobj", "grpc://127.0.0.1:0")
NETOBJ_TCP = Contestant("netobj-tcp", "ours", "bench-netobj", "tcp://127.0.0.1:0")
NETOBJ_UNIX = Contestant("netobj-unix", "ours", "bench-netobj", "unix:{path}")
NETOBJ_TLS = replace(NETOBJ_TCP, name="netobj-tls", uses_tls=True)
NETOBJ_LOCAL = Contestant("netobj-local", "ours", "bench-netobj")
NETOBJ_ENCODING = Contestant("netobj-encoding", "ours", "bench-encoding")

GRPC_SYNC = Contestant("grpc++-sync", "peer", "bench-grpc", "sync")
GRPC_ASYNC = Contestant("grpc++-async", "peer", "bench-grpc", "async")
GRPC = [GRPC_SYNC, GRPC_ASYNC]
OMNIORB_TCP = Contestant("omniorb-tcp", "peer", "bench-omniorb", "giop:tcp:127.0.0.1:")
OMNIORB_UNIX = Contestant("omniorb-unix", "peer", "bench-omniorb", "giop:unix:{path}")
CAPNP = Contestant("capnp-tcp", "peer", "bench-capnp", "127.0.0.1")
ICE_TCP = Contestant("ice-tcp", "peer", "bench-ice", "single")
ICE_TCP_POOL = replace(ICE_TCP.variant("pool"), where="pool")
ZEROMQ = Contestant("zeromq-tcp", "peer", "bench-zeromq", "tcp://127.0.0.1:*")
ICEORYX = Contestant("iceoryx", "peer", "bench-iceoryx")
PROTOBUF = Contestant("protobuf", "peer", "bench-protobuf")

CIPHER = Contestant("cipher", "floor", "bench-cipher")
RAW_TCP = Contestant("raw-tcp-blocking", "floor", "bench-sockets", "blocking:0")
RAW_EPOLL = Contestant("raw-tcp-epoll", "floor", "bench-sockets", "epoll:0")
FLOORS = (
    Contestant("raw-memory", "floor", "bench-memory", "{path}"),
    Contestant("raw-tcp-polling", "floor", "bench-sockets", "polling:0"),
    RAW_TCP,
    Contestant("raw-unix-blocking", "floor", "bench-sockets", "blocking:{path}"),
)


@dataclass(frozen=True)
class Socket:
    """The contestants on one kind of socket."""
    ours: Contestant
    peers: Sequence[Contestant]
    concurrent_peers: Sequence[Contestant]  # These set-ups differ from `peers` only with many calls at once.


OMNIORB_TLS = Contestant("omniorb-tls", "peer", "bench-omniorb", "giop:ssl:127.0.0.1:", uses_tls=True)
ICE_TLS = replace(ICE_TCP, name="ice-tls", uses_tls=True)

# Ice has no transport for Unix sockets. omniORB's calls fail at times when threads share a TLS connection.
SOCKETS = {
    "tcp": Socket(NETOBJ_TCP, [OMNIORB_TCP, ICE_TCP, CAPNP, *GRPC],
                  [OMNIORB_TCP.variant("shared"), ICE_TCP_POOL]),
    "unix": Socket(NETOBJ_UNIX,
                   [OMNIORB_UNIX, replace(CAPNP, name="capnp-unix", where="unix:{path}"),
                    *(replace(each, name=f"{each.name}-unix", where=f"{each.where}:{{path}}") for each in GRPC)],
                   [OMNIORB_UNIX.variant("shared")]),
    "grpc": Socket(NETOBJ_GRPC, GRPC, []),
    "tls": Socket(NETOBJ_TLS,
                  [OMNIORB_TLS, ICE_TLS, replace(CAPNP, name="capnp-tls", uses_tls=True),
                   *(replace(each, name=f"{each.name}-tls", uses_tls=True) for each in GRPC)],
                  [replace(ICE_TLS.variant("pool"), where="pool")]),
}
