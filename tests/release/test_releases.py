"""What users of each release have stored, and have written into their scripts."""
import contextlib
import json
import os
import pathlib
import shutil
import sqlite3
import subprocess

from daemons import DaemonTest
from spaces import Agent, FAILED, UNREACHABLE

RELEASES = sorted(path.parent for path in pathlib.Path(__file__).resolve().parent.glob("*/zoo.idl"))


class Releases(DaemonTest):
    def each_release(self):
        self.assertTrue(RELEASES)
        for release in RELEASES:
            self.place = self.folder()
            yield release

    def each_store(self):
        """Copies each release's store to the first replica's folder, and yields what that store had."""
        for release in self.each_release():
            shutil.copytree(release / "store", self.place / "data0")
            yield json.loads((release / "store.json").read_text())

    def test_a_store_opens_whole_and_goes_on(self):
        for had in self.each_store():
            daemon = self.daemon()
            status = self.json("replicas", self.address(0))
            self.assertEqual((status["writer"], status["records"]), (had["writer"], had["records"]))
            self.assertEqual([[each["address"], each["writer"]] for each in status["peers"]], had["members"])
            self.assertEqual({key: self.look_up(key, after=had["timestamp"]) for key in had["map"]}, had["map"])
            waiting = had.get("waiting_deletions", [])
            self.assertEqual(status["deletions"], len(waiting))
            for key in ["deleted", *waiting]:
                self.assertIn("has no value", self.complaint(FAILED, "map", self.address(0), "lookup", key))
            for key in waiting:
                refusal = self.complaint(UNREACHABLE, "map", self.address(0), "enter", key, "2")
                self.assertIn("was deleted", refusal)
            names = self.json("names", self.address(0))
            self.assertEqual([[each["name"], each["space"], each["counts"]] for each in names], had["names"])
            self.assertEqual(self.look_up("new", after=self.enter("new", 1)), 1)
            daemon.stop()
            with contextlib.closing(sqlite3.connect(self.place / "data0/netobjd.db")) as database:
                self.assertEqual(database.execute("PRAGMA user_version").fetchone(), (2,))
            self.daemon()
            self.assertEqual({key: self.look_up(key) for key in [*had["map"], "new"]}, had["map"] | {"new": 1})

    def test_a_store_gives_its_state_to_new_replicas(self):
        for had in self.each_store():
            for number in range(2):
                self.daemon(number, self.peers(2), stderr=subprocess.DEVNULL)
            self.eventually(lambda: self.status(1)["joined"])
            self.assertEqual({key: self.look_up(key, 1, had["timestamp"]) for key in had["map"]}, had["map"])

    def test_a_store_with_a_mark_is_known_for_a_copy(self):
        marked = 0
        for _ in self.each_store():
            if (self.place / "data0/netobjd.mark").exists():
                marked += 1
                self.daemon(0, self.peers(2), stderr=subprocess.DEVNULL)
                self.assertIn("is a copy", self.complaint(UNREACHABLE, "map", self.address(0), "lookup", "one"))
        self.assertTrue(marked)

    def test_options_are_accepted(self):
        for release in self.each_release():
            self.addCleanup(os.chdir, os.getcwd())
            os.chdir(self.place)
            pathlib.Path("secret").write_text("a" * 32)
            pathlib.Path("ca.conf").write_text("[ca]\ndefault_ca=own\n[own]\ndatabase=/dev/null\ndefault_md=default\n")
            for command in ["req -x509 -newkey ed25519 -nodes -subj /CN=a -keyout key.pem -out cert.pem",
                            "ca -gencrl -config ca.conf -crldays 1 -keyfile key.pem -cert cert.pem -out crl.pem"]:
                subprocess.run(["openssl", *command.split()], capture_output=True, check=True)
            for options in (release / "options.txt").read_text().splitlines():
                self.assertEqual(Agent(options).stop(), 0, options)

    def test_scripts_work(self):
        for release in self.each_release():
            self.daemon()
            agent = self.agent("cycles")
            subprocess.run(["bash", release / "commands.sh", release / "zoo.idl", agent.address, self.address(0)],
                           cwd=self.place, check=True)
