"""Starts the C side: see actor.c."""
import contextlib
import os
import select
import signal
import subprocess
import time

PATIENCE_S = 20
LISTEN = "listen=tcp://127.0.0.1:0"


def program(name):
    return os.path.join(os.environ["PROGRAMS"], name)


def start(name, *arguments, **keywords):
    """Variables would beat the options that are given here."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NETOBJ_")}
    return subprocess.Popen([program(name), *arguments], env=environment, text=True, **keywords)


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.002)
    return value


class Actor:
    """`wait` is how to wait for a condition, so that a peer in this thread can go on reading."""

    def __init__(self, options, wait=until):
        self.process = start("test-wire-actor", options, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.wait = wait

    def attempt(self, line):
        """The code, and the value or the message."""
        print(line, file=self.process.stdin, flush=True)
        self.wait(lambda: select.select([self.process.stdout], [], [], 0)[0])
        code, _, value = self.process.stdout.readline().rstrip("\n").partition(" ")
        return int(code), value

    def order(self, *lines):
        for line in lines:
            code, value = self.attempt(line)
            assert code == 0, f"{line}: {value}"
        return value

    @contextlib.contextmanager
    def paused(self):
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def stop(self):
        """It must exit cleanly, so that a sanitizer's finding fails the test."""
        self.process.stdin.close()
        try:
            self.wait(lambda: self.process.poll() is not None)
        finally:
            self.process.kill()
            self.process.stdout.close()
        assert self.process.wait() == 0
