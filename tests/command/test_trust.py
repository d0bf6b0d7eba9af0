"""Who may look, and what they never see."""
import secrets
import subprocess

from spaces import CommandTest, FAILED, UNREACHABLE


class Trust(CommandTest):
    def certify(self, *names):
        """Returns the options for each."""
        folder = self.folder()
        for name in "ca", *names:
            subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-noenc",
                            "-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1", "-days", "2",
                            "-keyout", f"{name}.key", "-out", f"{name}.pem",
                            *(["-CA", "ca.pem", "-CAkey", "ca.key"] if name != "ca" else [])],
                           cwd=folder, check=True, capture_output=True)
        return [[f"tls-ca={folder}/ca.pem", f"tls-cert={folder}/{name}.pem", f"tls-key={folder}/{name}.key"]
                for name in names]

    def test_the_secret_lets_it_in(self):
        file = self.folder() / "secret"
        file.write_text(secrets.token_hex(32))
        a, b = self.agent(f"secret-file={file}"), self.agent(f"secret-file={file}", listen=None)
        b.order(f"import door {a.address}/door")
        self.assertEqual([part["space"].get("pid") for part in self.json("graph", a.address, "--secret-file", file)],
                         [a.process.pid, b.process.pid])
        self.complaint(UNREACHABLE, "ls", a.address, "--timeout=2s")

    def test_a_peer_that_may_call_but_is_not_trusted_sees_nothing(self):
        server, client = self.certify("server", "client")
        agent = self.agent(" ".join(server) + " tls-clients=any")
        stranger = self.agent(client[0], listen=None)
        stranger.order(f"import door {agent.address}/door", "pid door")
        door, certified = agent.address + "/door", ["--" + option for option in client]
        for arguments in (["ls", agent.address], ["describe", door], ["call", door, "pid"], ["stats", agent.address],
                          ["graph", agent.address], ["why", agent.address, "1"], ["collect", agent.address]):
            with self.subTest(arguments[0]):
                self.assertIn("trust", self.complaint(FAILED, *arguments, certified[0]))
        self.assertEqual(self.call(door, "pid", *certified), agent.process.pid)
        seen, unseen = self.json("graph", agent.address, *certified)
        self.assertEqual((unseen["space"]["problem"], unseen["objects"]), ("it is not a trusted peer", []))

    def test_a_guard_of_the_programs_stops_calls_but_not_looking(self):
        agent = self.agent()
        self.call(self.call(agent.address + "/door", "service"), "add_guard")
        self.assertIn("token", self.netobj("call", agent.address + "/door", "pid", status=FAILED).stderr)
        self.assertIn("t::Service", self.text("stats", agent.address))
