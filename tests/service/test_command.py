"""netobjd's command line, and the subcommands of netobj for it."""
import pathlib
import re
import subprocess

from daemons import DaemonTest, kill
from spaces import FAILED, PROJECT, Process, RAISED, UNREACHABLE, WRONG


class Command(DaemonTest):
    def test_the_map(self):
        daemons = self.cluster()
        stamp = self.text("map", self.address(0), "enter", "--", "crashes", "-3").strip()
        self.assertRegex(self.text("map", self.address(1), "lookup", "crashes", "--after", stamp), r"^-3 \w{16}:\d")
        stamp = self.json("map", self.address(2), "delete", "crashes")["timestamp"]
        self.assertIn("has no value", self.complaint(FAILED, "map", self.address(0), "lookup", "crashes", "--after",
                                                     stamp))
        self.complaint(RAISED, "map", self.address(0), "lookup", "k", "--after", "0" * 15 + "1:1")
        kill(daemons[2])
        self.complaint(UNREACHABLE, "map", self.address(0), "lookup", "k", "--after", "0" * 15 + "1:1",
                       "--timeout=300ms")
        for words in ["enter k", "lookup k 1", "add k", "enter k x", "lookup k --after 1:1", "delete k --after="]:
            self.complaint(WRONG, "map", self.address(0), *words.split())
        self.assertIn("is no netobjd", self.complaint(WRONG, "names", self.agent().address))

    def test_names_are_listed_and_other_commands_take_them(self):
        self.daemon()
        first, second = (self.agent(f"service={self.address(0)}") for _ in range(2))
        for agent in first, second:
            agent.order("new x", "publish x")
        self.assertEqual(self.json("names", self.address(0)), [{"name": "x", "space": second.id, "counts": True},
                                                               {"name": "x", "space": first.id, "counts": False}])
        self.assertIn("behind a later claim", self.text("names", self.address(0)))
        self.assertEqual(self.call("service:x", "pid", f"--netobj-service={self.address(0)}"), second.process.pid)
        self.assertIn('the exported name "service/x"', self.text("why", first.address, "service/x"))

    def test_a_replica_is_shown_down_then_retired_and_comes_back_only_with_an_empty_folder(self):
        def states():
            return [peer["state"] for peer in self.json("replicas", self.address(0))["peers"]]

        daemons = self.cluster()
        kill(daemons[2])
        self.enter("k", 1)
        self.eventually(lambda: states() == ["self", "up", "down"])
        self.assertIn("last seen 1 update behind", self.text("replicas", self.address(0)))
        self.complaint(WRONG, "retire", self.address(0), "unix:/elsewhere")
        self.assertIn(f"retired    {self.address(2)}", self.text("retire", self.address(0), self.address(2)))
        self.assertIn("needs an empty folder", self.refusal(3, self.command_line(2, self.peers(3))))
        subprocess.run(["rm", "-r", f"{self.place}/data2"], check=True)
        self.daemon(2, self.peers(3))
        self.eventually(lambda: states() == ["self", "up", "up"] and self.is_level(2))
        self.assertEqual(self.look_up("k", 2), 1)

    def test_a_lone_daemon_grows_into_three_and_serves_meanwhile(self):
        daemon = self.daemon()
        stamp = self.enter("k", 1)
        for number in range(24):
            self.enter(str(number) * 500, 1)
        daemon.stop()
        flags = self.peers(3), "--netobj-max-message=16KiB"  # which is less than its state
        self.daemon(0, *flags)
        self.assertEqual(self.look_up("k"), 1)
        for number in 1, 2:
            self.daemon(number, *flags)
        self.eventually(lambda: all(map(self.is_level, range(3))))
        self.assertEqual(self.look_up("k", 2, stamp), 1)

    def test_a_peer_that_is_not_trusted_may_use_the_map_but_not_gossip_or_retire(self):
        key, certificate = f"{self.place}/key", f"{self.place}/certificate"
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-keyout", key, "-out", certificate,
                        "-subj", "/CN=daemon", "-addext", "subjectAltName=IP:127.0.0.1"],
                       capture_output=True, check=True)
        daemon = self.own(Process("netobjd", "--netobj-listen=tcp://127.0.0.1:0", f"--data={self.place}/data",
                                  f"--netobj-tls-cert={certificate}", f"--netobj-tls-key={key}"))
        address = daemon.read_line()
        self.text("map", address, "enter", "k", "1", "--tls-ca", certificate)
        self.assertIn("not a trusted peer", self.complaint(FAILED, "retire", address, "unix:/a", "--tls-ca",
                                                           certificate))

    def test_a_wrong_command_line_says_what_is_wrong_and_makes_no_folder(self):
        listen, data = f"--netobj-listen={self.address(0)}", f"--data={self.place}/data"
        for words, complaint in [([listen], "--data is missing"), ([data], "--netobj-listen is missing"),
                                 ([listen, "--data"], "needs a value"), ([listen, data, "--what"], "not an option"),
                                 ([listen, data, "--copies=3"], "1 or 2"), ([listen, data, "--copies=2"],
                                                                            "needs --peers"),
                                 ([listen, data, "--peers=a,b"], "such as"), ([listen, data, self.peers(8)],
                                                                              "at most 7"),
                                 ([listen, data, "--peers=unix:a,unix:a"], "twice"),
                                 (["--netobj-listen=tcp://0.0.0.0:0", data], "secret-file")]:
            self.assertIn(complaint, self.refusal(2, ["netobjd", *words]))
        self.assertFalse(pathlib.Path(f"{self.place}/data").exists())

    def test_the_help_and_the_man_page_agree(self):
        text = subprocess.run(["netobjd", "--help"], capture_output=True, text=True, check=True).stdout
        manual = (PROJECT / "tools/netobjd/netobjd.8").read_text()
        self.assertEqual(re.findall(r"^  -(-\w+)", text, re.M), re.findall(r"^\.It Fl (\S+)", manual, re.M))
