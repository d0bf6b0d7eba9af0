"""Child processes that end with the driver, however it ends."""
import ctypes
import os
import resource
import select
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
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

    def next_line(self) -> str:
        """Waits for a line. The process may print nothing more until that has been read."""
        output = self._popen.stdout
        assert output
        line = output.readline() if select.select([output], [], [], PATIENCE_S)[0] else ""
        if not line:
            raise self._failure("did not answer")
        return line.strip()

    def send_line(self) -> None:
        assert self._popen.stdin
        try:
            os.write(self._popen.stdin.fileno(), b"\n")
        except BrokenPipeError:
            raise self._failure("has died") from None

    def lower_priority(self) -> None:
        """Its threads, and those that they start, then run only on processors that nobody else wants."""
        for thread in os.listdir(f"/proc/{self.pid}/task"):
            with suppress(ProcessLookupError):
                os.sched_setscheduler(int(thread), os.SCHED_IDLE, os.sched_param(0))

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
def running(command: Command, cpus: int | None = None, variables: Mapping[str, str] = {}) -> Iterator[Process]:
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
                           preexec_fn=prepare, env={**os.environ, **variables}) as popen):
        try:
            yield Process(popen, " ".join([Path(words[0]).name, *words[1:2]]), errors)
        finally:
            popen.kill()


@contextmanager
def busy_processes(count: int, cpus: int | None = None) -> Iterator[None]:
    command = [sys.executable, "-c", "print('busy', flush=True)\nwhile True: pass"]
    with ExitStack() as stack:
        for _ in range(count):
            stack.enter_context(running(command, cpus)).next_line()
        yield


def raise_limits() -> None:
    """Lets the children have as many descriptors and threads as the hard limits allow."""
    for limit in resource.RLIMIT_NOFILE, resource.RLIMIT_NPROC:
        _, most = resource.getrlimit(limit)
        resource.setrlimit(limit, (most, most))
