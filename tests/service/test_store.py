"""What netobjd does with its folder."""
import contextlib
import pathlib
import resource
import sqlite3
import subprocess

import clock
from daemons import checksum, DaemonTest, kill, REFUSED
from spaces import FAILED

MAP_VALUE = b"\x08\x01"  # the service::Value of a record of the map


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def nested(field, content):
    return bytes([field << 3 | 2]) + varint(len(content)) + content


class Store(DaemonTest):
    def setUp(self):
        super().setUp()
        self.data = pathlib.Path(self.place) / "data0"
        self.file = self.data / "netobjd.db"

    def contents(self):
        return {path.name: path.read_bytes() for path in self.data.iterdir()}

    def fill(self, end=lambda daemon: daemon.stop()):
        daemon = self.daemon()
        for number in range(5):
            self.enter(f"a-key-{number}", number)
        end(daemon)

    def change(self, statement):
        with contextlib.closing(sqlite3.connect(self.file)) as database, database:
            database.execute(statement)

    def assert_refused(self, words):
        before = self.contents()
        self.assertIn(words, self.refusal(REFUSED, self.command_line(0)))
        self.assertEqual(self.contents(), before)

    def test_what_was_acknowledged_outlives_a_kill_and_only_its_user_may_read_it(self):
        self.fill(end=kill)
        self.assertEqual(set(self.contents()), {"netobjd.db", "netobjd.db-wal", "netobjd.mark"})
        self.assertFalse(any(path.stat().st_mode & 0o077 for path in [self.data, *self.data.iterdir()]))
        self.daemon()
        self.assertEqual(self.look_up("a-key-4"), 4)

    def test_a_newer_format_is_refused(self):
        self.fill()
        self.change("PRAGMA user_version = 3")
        self.assert_refused("has the format 3, and this netobjd reads only up to 2")

    def test_a_damaged_file_is_refused(self):
        self.fill()
        sound = self.file.read_bytes()
        at = sound.rindex(b"a-key-3")
        for damaged in [b"", sound[:100], sound[:len(sound) // 2], b"x" * len(sound),
                        sound[:4096] + b"\xff" * (len(sound) - 4096),
                        sound.replace(b"a-key-3", b"a-key-9"), sound[:at] + b"b" + sound[at + 1:]]:
            self.file.write_bytes(damaged)
            self.assert_refused("is damaged")
        for statement in ["DELETE FROM records WHERE kind = -1", "DROP TABLE records", "PRAGMA application_id = 7"]:
            self.file.write_bytes(sound)
            self.change(statement)
            self.assert_refused("is damaged")

    def test_a_damaged_record_in_a_sound_file_is_refused(self):
        self.fill()
        sound = self.file.read_bytes()
        for statement, words in [
            ("UPDATE records SET value = CAST(value || 'x' AS BLOB) WHERE kind = -1", "does not match its checksum"),
            ("UPDATE records SET checksum = checksum + 1 WHERE kind != -1", "does not match its checksum"),
            ("UPDATE records SET key = CAST(key || 'x' AS BLOB) WHERE kind != -1", "under another's key"),
            ("DELETE FROM records", "its timestamp is missing"),
        ]:
            with self.subTest(statement):
                self.file.write_bytes(sound)
                self.change(statement)
                self.assert_refused(words)

    def test_a_refusal_leaves_the_log_of_a_killed_daemon_as_it_is(self):
        self.fill(end=kill)
        self.file.write_bytes(b"x" * self.file.stat().st_size)
        self.assert_refused("is damaged")
        self.file.unlink()
        self.assert_refused("only its log is left")

    def test_a_second_daemon_is_refused(self):
        self.daemon()
        self.enter("k", 1)
        before = self.contents()
        second = ["netobjd", f"--netobj-listen={self.address(1)}", f"--data={self.data}"]
        self.assertIn("another netobjd is using it", self.refusal(REFUSED, second))
        self.assertEqual(self.contents(), before)
        self.assertEqual(self.look_up("k"), 1)

    def test_a_full_disk_gets_an_error_and_loses_nothing(self):
        daemon = self.daemon(stderr=subprocess.DEVNULL)
        stamp = self.enter("before", 1)
        limit = (self.data / "netobjd.db-wal").stat().st_size
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
        self.assertIn("the disk is full", self.complaint(FAILED, "map", self.address(0), "enter", "before", "2"))
        self.assertEqual(self.json("map", self.address(0), "lookup", "before"), {"value": 1, "timestamp": stamp})
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        self.eventually(lambda: subprocess.run(["netobj", "map", self.address(0), "enter", "after", "3"],
                                               capture_output=True).returncode == 0)
        kill(daemon)
        self.daemon()
        self.assertEqual([self.look_up("before"), self.look_up("after")], [1, 3])

    def add_keys(self, count):
        """Each is a record with the value -2 ** 63 + 1, and a stamp of zero, which any timestamp covers."""
        keys = (b"key-%d" % number for number in range(count))
        rows = ((key, nested(1, nested(2, key) + b"\x18\x01" + nested(5, MAP_VALUE))) for key in keys)
        with contextlib.closing(sqlite3.connect(self.file)) as database, database:
            database.executemany("INSERT INTO records VALUES (1, ?, ?, ?)",
                                 ((key, value, checksum(value)) for key, value in rows))

    def test_lookups_go_on_beside_failing_writes_which_do_not_read_the_store_again(self):
        def bytes_read():
            return int(pathlib.Path(f"/proc/{daemon.process.pid}/io").read_text().split()[1])

        self.fill()
        self.add_keys(60000)  # which is more than SQLite's cache holds
        daemon = self.daemon(stderr=subprocess.DEVNULL)
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (1000, resource.RLIM_INFINITY))
        before = bytes_read()
        for words in "enter a-key-1 9", "delete key-7", "enter new 1":
            self.assertIn("the disk is full", self.complaint(FAILED, "map", self.address(0), *words.split()))
            self.assertEqual([self.look_up("a-key-1"), self.look_up("key-7")], [1, -2 ** 63 + 1])
        self.assertIn("has no value", self.complaint(FAILED, "map", self.address(0), "lookup", "new"))
        self.assertLess(bytes_read() - before, self.file.stat().st_size / 10)

    def test_a_replica_with_a_full_disk_is_left_in_peace_and_catches_up_later(self):
        full = self.cluster()[2].process.pid
        resource.prlimit(full, resource.RLIMIT_FSIZE, (1000, resource.RLIM_INFINITY))
        stamp, start = self.enter("k", 1), clock.now()
        clock.advance(1)
        counters = self.json("stats", self.address(2))
        self.assertIn(counters["errors"], range(1, int(20 * (clock.now() - start))))
        resource.prlimit(full, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        self.eventually(lambda: self.is_level(0))
        self.assertEqual(self.look_up("k", 2, stamp), 1)
