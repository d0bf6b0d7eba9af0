"""Stands in for a service manager. Nothing here talks to the machine's own."""
import os
import socket
import subprocess

from spaces import CommandTest, PATIENCE_S, Process

for variable in "NOTIFY_SOCKET", "LISTEN_PID", "LISTEN_FDS", "CREDENTIALS_DIRECTORY":
    os.environ.pop(variable, None)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class ManagedTest(CommandTest):
    def setUp(self):
        self.place = self.folder()
        self.listen_for_states(f"{self.place}/notify")

    def listen_for_states(self, name):
        self.notify_name = name
        self.states = self.enterContext(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        self.states.bind(name.replace("@", "\0", 1) if name[0] == "@" else name)
        self.states.settimeout(PATIENCE_S)

    def hear(self, state):
        self.assertEqual(self.states.recv(100).decode(), state)

    def assert_silent(self):
        self.states.setblocking(False)
        self.assertRaises(BlockingIOError, self.states.recv, 100)

    def start(self, *command, variables={}, **keywords):
        started = Process(*command, env={**os.environ, "NOTIFY_SOCKET": self.notify_name, **variables}, **keywords)
        self.addCleanup(lambda: started.process.returncode is None and (started.process.kill(), started.wait()))
        return started

    def start_on(self, listener, *command, pid="$$", **keywords):
        """Passes the socket as systemd does, and keeps it open."""
        return self.start("bash", "-c", f'LISTEN_PID={pid} LISTEN_FDS=1 exec "$@" 3<&{listener.fileno()}', "-",
                          *command, pass_fds=[listener.fileno()], **keywords)

    def activate(self, sockets, *command):
        """The command starts when the first client connects."""
        passed = [name for name in os.environ if name.endswith("SAN_OPTIONS")] + ["NOTIFY_SOCKET"]
        started = self.start("systemd-socket-activate", *(f"--listen={each}" for each in sockets),
                             *(f"--setenv={name}" for name in passed), *command, stderr=subprocess.PIPE,
                             variables={"SYSTEMD_LOG_TARGET": "console"})
        for _ in sockets:
            self.assertIn("Listening on", started.process.stderr.readline())
        return started
