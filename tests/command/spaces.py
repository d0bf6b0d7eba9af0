"""Starts the spaces that the command looks at, and runs it."""
import contextlib
import json
import os
import pathlib
import re
import signal
import subprocess
import tempfile
import unittest

import clock

PATIENCE_S = clock.PATIENCE_S
PROJECT = pathlib.Path(__file__).resolve().parents[2]
OK, FAILED, WRONG, RAISED, UNREACHABLE = range(5)
OBJECTS, SURROGATES, PINS, PEERS = range(4)
RUNNING_JOBS = 20
# Many of these tests need spaces with no cycle collector, so the variable chooses only for those that ask for one.
CYCLES = f"cycles={os.environ.pop('NETOBJ_CYCLES', 'trace')} service={os.environ.pop('NETOBJ_SERVICE', '')}"
os.environ["PATH"] = os.environ["PROGRAMS"] + os.pathsep + os.environ["PATH"]


class Process:
    def __init__(self, *arguments, **keywords):
        self.process = subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, **keywords)

    def read_line(self):
        return self.process.stdout.readline().rstrip("\n")

    def pause(self):
        self.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.process.pid, os.WSTOPPED)

    def resume(self):
        self.process.send_signal(signal.SIGCONT)

    def stop(self):
        self.process.terminate()
        return self.wait()

    def wait(self):
        self.resume()
        self.process.communicate(timeout=PATIENCE_S)
        return self.process.returncode


class Agent(Process):
    """See tests/support/agent_main.c."""

    def __init__(self, options, user=os.geteuid(), **keywords):
        super().__init__("test-agent", re.sub(r"\bcycles(=trace)?(?!\S)", CYCLES, options), str(user), **keywords)
        self.address, self.id = self.order("address"), self.order("id")

    def order(self, *lines):
        for line in lines:
            print(line, file=self.process.stdin, flush=True)
            code, _, value = self.read_line().partition(" ")
            assert code == "0", f"{line}: {value}"
        return value

    def count(self, counter):
        return int(self.order(f"count {counter}"))

    def take(self, name, other):
        """Gets a root on the other's object."""
        self.order(f"import {name} {other.order('text ' + name)}")

    def link(self, holder, other, target):
        self.take(target, other)
        self.order(f"link {holder} {target}", f"release {target}")

    def stop(self):
        return self.wait()


class CommandTest(unittest.TestCase):
    maxDiff = None

    def own(self, process):
        """It must exit cleanly, so that a sanitizer's finding fails the test."""
        self.addCleanup(lambda: self.assertEqual(process.stop(), 0))
        return process

    def agent(self, options="", listen="tcp://127.0.0.1:0", **keywords):
        return self.own(Agent(f"listen={listen} {options}" if listen else options, **keywords))

    def shop(self, *flags):
        """The address of tests/grpc/server.c."""
        return self.own(Process("test-grpc-server", *flags)).read_line()

    def ring(self, *agents):
        """Each gets a rooted "nI", which links the next one's."""
        for i, agent in enumerate(agents):
            agent.order(f"new n{i}")
        for i, agent in enumerate(agents):
            agent.link(f"n{i}", agents[(i + 1) % len(agents)], f"n{(i + 1) % len(agents)}")

    def folder(self):
        return pathlib.Path(self.enterContext(tempfile.TemporaryDirectory()))

    def netobj(self, *arguments, status=OK, **keywords):
        done = subprocess.run(["netobj", *arguments], capture_output=True, text=True, timeout=4 * PATIENCE_S,
                              **keywords)
        if done.returncode != status or "Sanitizer" in done.stderr:  # no assertion, which might be tried again
            raise RuntimeError(f"netobj exited with {done.returncode}, not {status}:\n{done.stdout}{done.stderr}")
        return done

    def text(self, *arguments, **keywords):
        return self.netobj(*arguments, **keywords).stdout

    def json(self, command, *arguments, **keywords):
        text = self.text(command, "--json", *arguments, **keywords)
        self.assertEqual(text.count("\n"), 1)
        return json.loads(text)

    def complaint(self, status, *arguments, **keywords):
        return self.netobj(*arguments, status=status, **keywords).stderr

    def call(self, target, operation, /, *options, **arguments):
        return self.json("call", target, operation, json.dumps(arguments), *options)["outputs"].get("result")

    def eventually_passes(self, check):
        until = clock.now() + PATIENCE_S
        while clock.now() < until:
            with contextlib.suppress(AssertionError):
                return check()
            clock.pause_before_retry()
        return check()

    eventually = staticmethod(clock.eventually)
