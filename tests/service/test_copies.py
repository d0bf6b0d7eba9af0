"""Folders that are copied, moved and put back."""
import contextlib
import shutil
import sqlite3
import subprocess

from daemons import checksum, DaemonTest, kill, REFUSED
from spaces import FAILED, UNREACHABLE


def hide_copying(folder):
    """As in a snapshot, nothing in the folder shows that it is a copy. The standing's field 6 is its mark."""
    with contextlib.closing(sqlite3.connect(f"{folder}/netobjd.db")) as database, database:
        value, = database.execute("SELECT value FROM records WHERE kind = -1").fetchone()
        value += b"\x0a\x02\x30\x00"
        database.execute("UPDATE records SET value = ?, checksum = ? WHERE kind = -1", (value, checksum(value)))


class Copies(DaemonTest):
    def start(self, number, *flags):
        return self.daemon(number, self.peers(3), *flags, stderr=subprocess.DEVNULL)

    def copy(self, source, target):
        shutil.copytree(f"{self.place}/{source}", f"{self.place}/{target}", dirs_exist_ok=True)

    def put_back(self, number):
        shutil.rmtree(f"{self.place}/data{number}")
        self.copy("backup", f"data{number}")

    def back_up(self, daemons, number):
        daemons[number].stop()
        self.copy(f"data{number}", "backup")
        daemons[number] = self.start(number)
        self.await_level(range(3))

    def assert_old(self, number):
        self.assertIn("is an old copy", self.refusal(REFUSED, self.command_line(number, self.peers(3))))

    def test_an_old_copy_serves_nothing_while_the_replica_that_can_tell_is_down(self):
        daemons = self.cluster()
        self.back_up(daemons, 0)
        daemons[2].stop()
        stamp = self.enter("k", 1)
        daemons[0].stop()
        daemons[1].stop()
        self.copy("backup", "data0")  # over its files
        self.start(2)
        old = self.start(0, "--copies=1")
        for words in "enter other 1", "lookup k":
            self.assertIn("is a copy", self.complaint(UNREACHABLE, "map", self.address(0), *words.split()))
        self.start(1)
        self.assertEqual(old.wait(), REFUSED)
        self.assertEqual(self.look_up("k", 2, stamp), 1)

    def test_an_old_copy_that_has_a_deleted_key_is_refused_though_it_made_no_update_since(self):
        daemons = self.cluster()
        self.enter("k", 1)
        self.await_level(range(3))
        self.back_up(daemons, 2)
        self.json("map", self.address(0), "delete", "k")
        self.eventually(lambda: not any(self.status(number)["deletions"] for number in range(3)))
        daemons[2].stop()
        self.put_back(2)
        self.assert_old(2)

    def test_a_snapshot_of_the_whole_disk_is_refused_however_many_updates_it_has_made_alone(self):
        daemons = self.cluster()
        daemons[0].stop()
        self.copy("data0", "backup")
        hide_copying(f"{self.place}/backup")
        daemons[0] = self.start(0)
        self.enter("k", 1)
        for daemon in daemons:
            daemon.stop()
        self.put_back(0)
        old = self.start(0, "--copies=1")
        for value in range(5):
            self.enter("other", value)
        self.start(1)
        self.start(2)
        self.assertEqual(old.wait(), REFUSED)

    def test_folders_that_were_all_copied_to_other_disks_serve_again(self):
        daemons = self.cluster()
        stamp = self.enter("k", 1)
        for number, daemon in enumerate(daemons):
            daemon.stop()
            shutil.move(f"{self.place}/data{number}", f"{self.place}/original{number}")
            self.copy(f"original{number}", f"data{number}")
        daemons = self.cluster()
        self.assertEqual(self.look_up("k", 2, stamp), 1)
        daemons[1].stop()
        shutil.rmtree(f"{self.place}/data1")
        shutil.move(f"{self.place}/original1", f"{self.place}/data1")
        self.assert_old(1)

    def test_a_copy_serves_once_the_peer_that_is_gone_is_retired(self):
        daemons = self.cluster()
        stamp = self.enter("k", 1)
        for number in 0, 2:
            daemons[number].stop()
        self.copy("data0", "backup")
        self.put_back(0)
        self.start(0)
        self.eventually(lambda: [peer["state"] for peer in self.status(0)["peers"]] == ["self", "up", "down"])
        self.json("retire", self.address(0), self.address(2))
        self.await_level(range(2))
        self.assertEqual(self.look_up("k", 0, stamp), 1)
        self.enter("k", 2)

    def test_a_second_replica_from_one_folder_is_refused_and_the_first_goes_on(self):
        daemons = self.cluster()
        self.back_up(daemons, 1)
        daemons[2].stop()
        self.put_back(2)
        self.assertIn("from a copy of it", self.refusal(REFUSED, self.command_line(2, self.peers(3))))
        self.assertEqual(self.look_up("k", 0, self.enter("k", 1, 1)), 1)

    def test_a_lone_daemon_serves_from_its_backup_and_can_then_grow(self):
        daemon = self.daemon()
        self.enter("k", 1)
        kill(daemon)
        self.copy("data0", "backup")
        self.put_back(0)
        daemon = self.daemon()
        self.enter("other", 1)
        daemon.stop()
        self.start(0)
        self.assertEqual(self.look_up("k"), 1)
        self.assertIn("has no value", self.complaint(FAILED, "map", self.address(0), "lookup", "never"))
