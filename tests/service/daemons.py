"""Starts replicas of netobjd, on Unix sockets in a folder of the test's."""
import signal
import subprocess

from spaces import CommandTest, PATIENCE_S, Process

REFUSED = 3


class DaemonTest(CommandTest):
    def setUp(self):
        self.place = self.folder()

    def address(self, number):
        return f"unix:{self.place}/r{number}"

    def command_line(self, number, *flags):
        return ["netobjd", f"--netobj-listen={self.address(number)}", "--data", f"{self.place}/data{number}", *flags]

    def daemon(self, number=0, *flags, **keywords):
        daemon = Process(*self.command_line(number, *flags), **keywords)
        self.addCleanup(lambda: daemon.process.returncode is None and self.assertEqual(daemon.stop(), 0))
        advertised = [flag.partition("=")[2] for flag in flags if flag.startswith("--netobj-advertise=")]
        self.assertEqual(daemon.read_line(), advertised[0] if advertised else self.address(number))
        return daemon

    def peers(self, count):
        return "--peers=" + ",".join(map(self.address, range(count)))

    def cluster(self, *flags, count=3):
        daemons = [self.daemon(number, self.peers(count), *flags, stderr=subprocess.DEVNULL) for number in range(count)]
        self.await_level(range(count))
        return daemons

    def status(self, number):
        return self.json("replicas", self.address(number))

    def await_level(self, numbers):
        self.eventually(lambda: all(map(self.is_level, numbers)))

    def is_level(self, number):
        status = self.status(number)
        return status["joined"] and all(peer["state"] != "down" and not peer["behind"] for peer in status["peers"])

    def refusal(self, status, arguments):
        done = subprocess.run(arguments, capture_output=True, text=True, timeout=PATIENCE_S)
        self.assertEqual(done.returncode, status, done.stderr)
        return done.stderr

    def enter(self, key, value, number=0):
        return self.json("map", self.address(number), "enter", key, str(value))["timestamp"]

    def look_up(self, key, number=0, after=""):
        return self.json("map", self.address(number), "lookup", key, f"--after={after}")["value"]


def checksum(value):
    """Of a row of the store."""
    state = 0xcbf29ce484222325
    for byte in value:
        state = (state ^ byte) * 0x100000001b3 % 2 ** 64
    return state >> 1


def kill(daemon):
    daemon.process.kill()
    assert daemon.wait() == -signal.SIGKILL, "it had ended by itself"
