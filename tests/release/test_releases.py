"""What users of each release have stored, and have written into their scripts."""
import contextlib
import json
import os
import pathlib
import shutil
import sqlite3
import subprocess

from daemons import DaemonTest
from spaces import Agent, FAILED

RELEASES = sorted(path.parent for path in pathlib.Path(__file__).resolve().parent.glob("*/store"))


class Releases(DaemonTest):
    def each_release(self):
        self.assertTrue(RELEASES)
        for release in RELEASES:
            self.place = self.folder()
            yield release

    def test_a_store_opens_whole_and_goes_on(self):
        for release in self.each_release():
            had = json.loads((release / "store.json").read_text())
            shutil.copytree(release / "store", self.place / "data0")
            daemon = self.daemon()
            status = self.json("replicas", self.address(0))
            self.assertEqual((status["writer"], status["records"]), (had["writer"], had["records"]))
            self.assertEqual([[each["address"], each["writer"]] for each in status["peers"]], had["members"])
            self.assertEqual({key: self.look_up(key, after=had["timestamp"]) for key in had["map"]}, had["map"])
            self.assertIn("has no value", self.complaint(FAILED, "map", self.address(0), "lookup", "deleted"))
            names = self.json("names", self.address(0))
            self.assertEqual([[each["name"], each["space"], each["counts"]] for each in names], had["names"])
            self.assertEqual(self.look_up("new", after=self.enter("new", 1)), 1)
            daemon.stop()
            with contextlib.closing(sqlite3.connect(self.place / "data0/netobjd.db")) as database:
                self.assertEqual(database.execute("PRAGMA user_version").fetchone(), (2,))
            self.daemon()
            self.assertEqual({key: self.look_up(key) for key in [*had["map"], "new"]}, had["map"] | {"new": 1})

    def test_a_store_gives_its_state_to_new_replicas(self):
        for release in self.each_release():
            had = json.loads((release / "store.json").read_text())
            shutil.copytree(release / "store", self.place / "data0")
            for number in range(2):
                self.daemon(number, self.peers(2), stderr=subprocess.DEVNULL)
            self.eventually(lambda: self.status(1)["joined"])
            self.assertEqual({key: self.look_up(key, 1, had["timestamp"]) for key in had["map"]}, had["map"])

    def test_options_are_accepted(self):
        for release in self.each_release():
            self.addCleanup(os.chdir, os.getcwd())
            os.chdir(self.place)
            pathlib.Path("secret").write_text("a" * 32)
            subprocess.run("openssl req -x509 -newkey ed25519 -nodes -subj /CN=a -keyout key.pem -out cert.pem".split(),
                           capture_output=True, check=True)
            for options in (release / "options.txt").read_text().splitlines():
                self.assertEqual(Agent(options).stop(), 0, options)

    def test_scripts_work(self):
        for release in self.each_release():
            self.daemon()
            agent = self.agent("cycles")
            subprocess.run(["bash", release / "commands.sh", release / "zoo.idl", agent.address, self.address(0)],
                           cwd=self.place, check=True)
