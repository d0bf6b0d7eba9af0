"""The table of the targets for Python. The contestants are the programs in bench/python."""
import os
import subprocess
import sys
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from contestants import SOCKETS, Contestant
from processes import Command, Process, Readings, running
from session import Session
from table import TIME, Row, measure_table

FOLDER = Path(__file__).resolve().parents[2] / "python"


def python_variables(programs: Path) -> dict[str, str]:
    """NumPy's BLAS would start threads that spin for a while."""
    return {"PYTHONPATH": str(programs.parent / "python"), "OPENBLAS_NUM_THREADS": "1"}


class Script(Contestant):
    def running(self, programs: Path, arguments: Command, cpus: int | None = None) -> AbstractContextManager[Process]:
        return running([sys.executable, "-B", FOLDER / self.program, *arguments], cpus, python_variables(programs))


def script(library: str, socket: str) -> Script:
    return Script(f"{library}-{socket}", "ours" if library == "netobj" else "peer", f"with_{library}.py",
                  SOCKETS[socket].ours.where)


@dataclass(frozen=True)
class Work:
    """A turn of a contestant's workload against a fresh server."""
    workload: str
    socket: str

    def __call__(self, session: Session, contestant: Contestant) -> Readings:
        if contestant.kind == "ours":
            contestant = script("netobj", self.socket)
        with (contestant.serving(session.programs) as (_, address),
              contestant.running(session.programs, [self.workload, 2 * session.seconds, address]) as client):
            return client.readings()


def row(workload: str, what: str, socket: str, target: float) -> Row:
    # Ice has no transport for Unix sockets.
    libraries = ["managers", "rpyc", "pyro", "grpcio", *(["ice"] if socket == "tcp" else [])]
    return Row(workload, what, Work(workload, socket), TIME, {socket: target}, rounds=5,
               peers=[script(library, socket) for library in libraries])


ROWS = [
    row("null", "a null call", "unix", 0.1),
    row("null", "a null call", "tcp", 0.33),
    row("object", "get an object, call it, drop it", "unix", 0.05),
    row("object", "get an object, call it, drop it", "tcp", 0.1),
    row("buffer", "a 6 MiB array, as a buffer", "unix", 0.1),
    row("array", "a 6 MiB array", "tcp", 0.5),
]


def measure_python(session: Session) -> None:
    """The collector's targets count as one row, `cycles`."""
    measure_table("python", ROWS, session)
    if session.rows.search("cycles") and not session.is_quick:
        print(flush=True)
        command = [sys.executable, "-B", str(FOLDER / "cycles.py")]
        status = subprocess.run(command, env=os.environ | python_variables(session.programs)).returncode
        session.figures.append({"benchmark": "cycles", "what": "the collector's targets", "met": status == 0})
