"""Sockets that were opened for a space, and what it tells its service manager."""
import os
import signal
import socket
import subprocess
import unittest

from manager import ManagedTest, free_port
from spaces import Agent, Process, UNREACHABLE

SERVER = "test-production-server"


class Sockets(ManagedTest):
    def end(self, server):
        server.process.terminate()
        self.assertEqual((server.read_line(), server.wait()), ("closed", 0))

    def listener(self, scheme):
        if scheme == "unix":
            path = f"{self.place}/socket"
            return self.enterContext(socket.create_server(path, family=socket.AF_UNIX)), f"unix:{path}"
        listener = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        return listener, f"{scheme}://127.0.0.1:{listener.getsockname()[1]}"

    def test_the_first_client_starts_the_server_on_any_scheme(self):
        for prefix in "grpc://", "tcp://", "unix:", "unix:@":
            with self.subTest(prefix):
                name = f"{self.place}/socket" if "unix" in prefix else f"127.0.0.1:{free_port()}"
                server = self.activate(["@" * prefix.endswith("@") + name], SERVER, f"--netobj-listen={prefix}{name}")
                self.assertEqual(self.call(f"{prefix}{name}/desk", "pid"), server.process.pid)
                self.hear("READY=1")
                self.end(server)
                self.hear("STOPPING=1")

    def test_each_address_finds_its_socket_and_the_others_are_bound(self):
        hosts = [f"127.0.0.1:{free_port()}" for _ in range(5)]
        addresses = [f"{scheme}://{host}" for scheme, host in zip(["grpc", "tcp", "grpc", "tcp"], hosts)]
        server = self.activate([hosts[4], hosts[1], hosts[0]], SERVER, "--netobj-listen=" + ",".join(addresses))
        self.call(f"{addresses[0]}/desk", "pid")
        self.hear("READY=1")
        for address in addresses:
            self.assertRegex(self.call(f"{address}/desk", "caller_address"), r"^127\.0\.0\.1:\d+$")
        self.assertIn("socket", os.readlink(f"/proc/{server.process.pid}/fd/3"), "it is left to the program")
        self.end(server)

    def test_the_socket_outlives_the_server_and_holds_clients_for_the_next(self):
        for scheme in "grpc", "tcp", "unix":
            with self.subTest(scheme):
                listener, address = self.listener(scheme)
                for _ in range(2):
                    client = Process("netobj", "call", f"{address}/desk", "pid")
                    server = self.start_on(listener, SERVER, f"--netobj-listen={address}")
                    self.assertEqual((client.read_line(), client.wait()), (str(server.process.pid), 0))
                    self.end(server)
                    self.assertTrue(listener.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN))

    @unittest.skipUnless(os.geteuid() == 0, "it needs root")
    def test_a_client_judges_the_server_and_not_whoever_opened_its_socket(self):
        self.place.chmod(0o755)
        listener, address = self.listener("unix")
        os.chmod(address.removeprefix("unix:"), 0o666)
        self.start_on(listener, "test-agent", f"listen={address}", "1234")
        self.assertIn("it belongs to another user", self.complaint(UNREACHABLE, "ls", address))
        same_user = self.own(Agent("", user=1234))
        same_user.order(f"import door {address}/door")

    def test_tls_works_on_tcp_and_is_refused_on_grpc(self):
        (self.place / "secret").write_text("s" * 32)
        secret = f"--netobj-secret-file={self.place}/secret"
        listener, address = self.listener("tcp")
        server = self.start_on(listener, SERVER, f"--netobj-listen={address}", secret)
        self.assertRegex(self.call(f"{address}/desk", "caller_address", secret), r"^127\.0\.0\.1:\d+$")
        self.end(server)
        server = self.start_on(listener, SERVER, f"--netobj-listen={address.replace('tcp', 'grpc')}", secret)
        self.assertIn("gRPC core runs no TLS on a socket that was opened for it. Use tcp://", server.read_line())

    def test_a_socket_on_another_host_is_refused(self):
        listener, address = self.listener("tcp")
        server = self.start_on(listener, SERVER, f"--netobj-listen={address.replace('127.0.0.1', '0.0.0.0')}",
                               "--netobj-insecure")
        self.assertIn("has that port on another host", server.read_line())

    def test_sockets_that_are_meant_for_another_process_are_left_alone(self):
        listener, address = self.listener("tcp")
        server = self.start_on(listener, SERVER, f"--netobj-listen={address}", pid=os.getpid())
        self.assertIn("Address already in use", server.read_line())


class States(ManagedTest):
    def test_a_signal_right_after_readiness_closes_the_space(self):
        self.listen_for_states(f"@{self.place}")
        for number in signal.SIGTERM, signal.SIGINT:
            server = self.start(SERVER, "ready", preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
            self.hear("READY=1")
            server.process.send_signal(number)  # It waits for a line, and so has not begun to serve.
            print(file=server.process.stdin, flush=True)
            self.assertEqual((server.read_line(), server.wait()), ("closed", 0))
            self.hear("STOPPING=1")
        self.assert_silent()

    def test_readiness_leaves_the_programs_handler_in_place(self):
        server = self.start(SERVER, "handler")
        self.hear("READY=1")
        server.process.terminate()
        self.assertEqual(server.read_line(), "handled")

    def test_a_space_that_fails_to_open_says_nothing(self):
        self.assertEqual(self.start(SERVER, "ready", "--netobj-listen=nowhere").wait(), 1)
        self.assert_silent()

    def test_a_manager_that_cannot_be_told_is_an_error_or_a_warning(self):
        for name, words in (f"{self.place}/missing", "No such file"), ("relative", "not the path or @NAME"):
            self.notify_name = name
            self.assertRegex(self.start(SERVER, "ready").read_line(), f"^netobj_ready: .*NOTIFY_SOCKET.*{words}")
            server = self.start(SERVER, "--netobj-log", stderr=subprocess.PIPE)
            self.assertIn(words, server.process.stderr.readline())
            self.assertEqual(server.stop(), 0)
