"""Who may look, and what they never see."""
import contextlib
import os
import secrets
import select
import socket
import socketserver
import subprocess
import threading
import unittest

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

    def test_a_peer_that_may_call_but_is_not_trusted_sees_only_the_idl_of_what_it_holds(self):
        server, client = self.certify("server", "client")
        agent = self.agent(" ".join(server) + " tls-clients=any")
        stranger = self.agent(client[0], listen=None)
        stranger.order(f"import door {agent.address}/door", "pid door")
        door, certified = agent.address + "/door", ["--" + option for option in client]
        for arguments in (["ls", agent.address], ["stats", agent.address], ["graph", agent.address],
                          ["why", agent.address, "1"], ["collect", agent.address]):
            with self.subTest(arguments[0]):
                self.assertIn("trust", self.complaint(FAILED, *arguments, certified[0]))
        self.assertIn("interface Node", self.text("describe", door, certified[0]))
        self.assertEqual(self.call(door, "pid", certified[0]), agent.process.pid)
        seen, unseen = self.json("graph", agent.address, *certified)
        self.assertEqual((unseen["space"]["problem"], unseen["objects"]), ("it is not a trusted peer", []))

    def test_a_guard_of_the_programs_stops_calls_but_not_looking(self):
        agent = self.agent()
        self.call(self.call(agent.address + "/door", "service"), "add_guard")
        self.assertIn("token", self.netobj("call", agent.address + "/door", "pid", status=FAILED).stderr)
        self.assertIn("t::Service", self.text("stats", agent.address))
        self.assertIn("interface Node", self.text("describe", agent.address + "/door"))

    def forward(self, address):
        """Starts a forwarder on loopback, as ssh -L does, and returns its address."""
        scheme, port = address.split(":")[0], int(address.rsplit(":", 1)[1])

        class Forwarder(socketserver.BaseRequestHandler):
            def handle(self):
                with socket.create_connection(("127.0.0.1", port)) as onward, contextlib.suppress(OSError):
                    others = {self.request: onward, onward: self.request}
                    while data := (source := select.select(others, [], [])[0][0]).recv(65536):
                        others[source].sendall(data)

        server = self.enterContext(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Forwarder))
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        self.addCleanup(server.shutdown)
        return f"{scheme}://127.0.0.1:{server.server_address[1]}"

    def test_a_forwarded_port_lets_a_peer_call_but_not_look(self):
        for scheme in "tcp", "grpc":
            with self.subTest(scheme):
                owner, client = self.agent(listen=f"{scheme}://127.0.0.1:0"), self.agent(listen=None)
                forwarded = self.forward(owner.address)
                self.assertEqual(client.order(f"import door {forwarded}/door", "pid door"), str(owner.process.pid))
                self.assertIn("no forwarded port", self.complaint(FAILED, "graph", forwarded))

    def test_whoever_passes_a_trusted_peers_handshake_on_cannot_speak_for_it(self):
        owner, holder = self.agent(), self.agent(listen=None)
        holder.order(f"import door {owner.address}/door", "make door x")
        lure = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        print(f"import door tcp://127.0.0.1:{lure.getsockname()[1]}/door", file=holder.process.stdin, flush=True)
        to_holder = self.enterContext(lure.accept()[0])
        to_owner = self.enterContext(socket.create_connection(("127.0.0.1", int(owner.address.rsplit(":", 1)[1]))))

        def read_frame(source):
            header = source.recv(10, socket.MSG_WAITALL)
            return header + source.recv(int.from_bytes(header[:4], "little"), socket.MSG_WAITALL)

        to_owner.sendall(read_frame(to_holder))  # the hellos
        to_holder.sendall(read_frame(to_owner))
        goodbye_for_good = bytes([2, 0, 0, 0, 0, 0, 0, 0, 3, 0, 8, 1])
        to_owner.sendall(read_frame(to_holder) + goodbye_for_good)  # after the holder's proof
        while to_owner.recv(4096):
            continue
        to_holder.close()
        holder.read_line()
        self.assertEqual(holder.order("pid x"), str(owner.process.pid))

    def test_the_same_user_is_trusted_however_loopback_is_spelled(self):
        for scheme in "tcp", "grpc":
            for bound, dialled in ("localhost", "127.0.0.1"), ("127.0.0.1", "localhost"), ("127.0.0.2", "127.0.0.2"):
                with self.subTest(f"{scheme} {bound}"):
                    port = self.agent(listen=f"{scheme}://{bound}:0").address.rsplit(":", 1)[1]
                    self.assertIn("door", self.text("ls", f"{scheme}://{dialled}:{port}"))

    @unittest.skipUnless(os.geteuid() == 0, "acting as another user needs root")
    def test_another_user_on_loopback_may_call_but_not_look(self):
        for scheme in "tcp", "grpc":
            with self.subTest(scheme):
                owner, client = self.agent(listen=f"{scheme}://127.0.0.1:0", user=61001), self.agent(listen=None)
                self.assertEqual(client.order(f"import door {owner.address}/door", "pid door"), str(owner.process.pid))
                self.assertIn("the same user", self.complaint(FAILED, "graph", owner.address))

    @unittest.skipUnless(os.geteuid() == 0, "acting as another user needs root")
    def test_the_log_and_why_say_that_distrust_keeps_a_cycle_alive(self):
        log = self.folder() / "log"
        with log.open("w") as file:
            ours, theirs = self.agent("cycles log=warning", stderr=file), self.agent("cycles", user=61001)
        self.ring(ours, theirs)
        text = ours.order("text n0")
        ours.order("release n0")
        theirs.order("release n1")
        self.eventually(lambda: "since it is not trusted: it runs as another user" in log.read_text())
        self.assertIn("\n\nThe space at the top of this path is not trusted, so all that it holds counts as a root",
                      self.text("why", ours.address, text))
        self.assertTrue(self.json("why", ours.address, text)["lacks_trust"])
