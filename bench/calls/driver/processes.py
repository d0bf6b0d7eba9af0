"""Child processes that end with the driver, however it ends."""
import ctypes
import os
import select
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

PR_SET_PDEATHSIG = 1
PATIENCE_S = 120

Command = Sequence[str | Path | float]
Readings = dict[str, float]


class Failure(Exception):
    """A contestant did not do its job. The others go on."""


class Process:
    def __init__(self, popen: subprocess.Popen[str], title: str, errors: IO[str]) -> None:
        self.pid = popen.pid
        self._popen, self._title, self._errors = popen, title, errors

    def _failure(self, what: str) -> Failure:
        self._errors.seek(0)
        return Failure(f"{self._title} {what}. {' '.join(self._errors.read().splitlines()[-5:])}".strip())

    def first_line(self) -> str:
        output = self._popen.stdout
        assert output
        line = output.readline() if select.select([output], [], [], PATIENCE_S)[0] else ""
        if not line:
            raise self._failure("did not start")
        return line.strip()

    def readings(self, expected_s: float = 0) -> Readings:
        """Closes its input, waits for its end, and returns the figures that it printed."""
        try:
            output, _ = self._popen.communicate(timeout=expected_s + PATIENCE_S)
        except subprocess.TimeoutExpired:
            raise self._failure("hangs") from None
        if self._popen.returncode:
            raise self._failure(f"ended with status {self._popen.returncode}")
        return {name: float(value) for name, value in map(str.split, output.splitlines())}

    def status(self, field: str) -> int:
        """A number from its status in /proc, such as Threads."""
        for line in Path(f"/proc/{self.pid}/status").read_text().splitlines():
            if line.startswith(f"{field}:"):
                return int(line.split()[1])
        raise self._failure("has died")

    def cpu_s(self) -> float:
        user, system = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


@contextmanager
def running(command: Command, cpus: int | None = None) -> Iterator[Process]:
    """With `cpus`, it is held to that many, which are the same ones for every process."""
    driver, prctl = os.getpid(), ctypes.CDLL(None).prctl

    def prepare() -> None:
        # The driver may have died before the request to die with it took effect.
        if prctl(PR_SET_PDEATHSIG, signal.SIGKILL) != 0 or os.getppid() != driver:
            os._exit(1)
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cpus])

    words = [str(word) for word in command]
    if not os.access(words[0], os.X_OK):
        raise Failure(f"{words[0]} is not built")
    with (tempfile.TemporaryFile("w+", errors="replace") as errors,
          subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors, text=True,
                           preexec_fn=prepare) as popen):
        try:
            yield Process(popen, " ".join([Path(words[0]).name, *words[1:2]]), errors)
        finally:
            popen.kill()
