"""netobjd, as its systemd unit runs it."""
import configparser
import contextlib
import os
import resource
import shutil
import socket
import subprocess

from manager import ManagedTest
from spaces import PROJECT, UNREACHABLE

UNIT = PROJECT / "tools/netobjd/netobjd.service"


class Unit(ManagedTest):
    def daemon(self, listen="tcp://127.0.0.1:0", **keywords):
        return self.start("netobjd", f"--netobj-listen={listen}", "--data", f"{self.place}/data", **keywords)

    def test_systemd_finds_no_fault_in_it(self):
        copy = self.place / UNIT.name
        copy.write_text(UNIT.read_text().replace("ExecStart=netobjd", f"ExecStart={shutil.which('netobjd')}"))
        done = subprocess.run(["systemd-analyze", "verify", "--man=no", copy], capture_output=True, text=True)
        self.assertEqual((done.returncode, [line for line in done.stderr.splitlines() if "netobjd" in line]), (0, []))

    def test_the_daemon_says_when_it_is_ready_and_when_it_stops(self):
        daemon = self.daemon()
        self.hear("READY=1")
        self.assertEqual(daemon.stop(), 0)
        self.hear("STOPPING=1")

    def test_the_daemon_serves_more_clients_than_its_soft_limit_has_descriptors(self):
        limits = 64, resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        address = self.daemon(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, limits)).read_line()
        for _ in range(100):
            client = self.enterContext(socket.create_connection(("127.0.0.1", int(address.rpartition(":")[2]))))
            self.assertTrue(client.recv(1), "it has sent no hello")

    def test_the_daemon_logs_that_it_has_run_out_of_descriptors(self):
        self.assertIn("\nEnvironment=NETOBJ_LOG=warning\n", UNIT.read_text())
        for scheme in "tcp", "grpc":
            with self.subTest(scheme), contextlib.ExitStack() as clients:
                daemon = self.daemon(f"{scheme}://127.0.0.1:0", stderr=subprocess.PIPE,
                                     variables={"NETOBJ_LOG": "warning"})
                port = int(daemon.read_line().rpartition(":")[2])
                resource.prlimit(daemon.process.pid, resource.RLIMIT_NOFILE, (64, 64))
                for _ in range(80):
                    clients.enter_context(socket.create_connection(("127.0.0.1", port)))
                self.assertIn("The process may have 64:", next(
                    line for line in daemon.process.stderr if "for lack of descriptors" in line))
                daemon.process.kill()
                daemon.wait()

    def test_a_credential_becomes_the_daemons_secret(self):
        self.assertIn("\nLoadCredential=netobjd.secret-file\n", UNIT.read_text())
        secret = self.place / "netobjd.secret-file"
        secret.write_text(os.urandom(32).hex())
        address = self.daemon(variables={"CREDENTIALS_DIRECTORY": str(self.place)}).read_line()
        self.text("replicas", address, f"--netobj-secret-file={secret}")
        self.complaint(UNREACHABLE, "replicas", address)

    def test_an_address_that_is_not_there_yet_is_tried_without_end(self):
        """No interface of a new network namespace is up."""
        unit = configparser.ConfigParser(strict=False, interpolation=None)
        unit.read(UNIT)
        daemon = self.start("unshare", "--net", "--map-root-user", "netobjd", "--netobj-listen=tcp://[::1]:7100",
                            "--data", f"{self.place}/data", stderr=subprocess.PIPE,
                            variables={"LD_PRELOAD": ""})  # The test clock is out of its reach.
        complaint = daemon.process.stderr.read()
        if "unshare: " in complaint:
            self.skipTest(complaint)
        self.assertIn("Cannot assign requested address", complaint)
        self.assertNotIn(str(daemon.wait()), ["0", *unit["Service"]["RestartPreventExitStatus"].split()])
        self.assertEqual((unit["Service"]["Restart"], unit["Unit"]["StartLimitIntervalSec"]), ("on-failure", "0"))
