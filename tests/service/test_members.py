"""Replicas that come, move and go."""
import resource
import shutil
import subprocess
import time

from daemons import DaemonTest
from spaces import UNREACHABLE, WRONG


class Members(DaemonTest):
    def start(self, number, numbers, stderr=subprocess.DEVNULL):
        return self.daemon(number, "--peers=" + ",".join(map(self.address, numbers)), stderr=stderr)

    def status(self, number):
        return self.json("replicas", self.address(number))

    def state_of(self, peer, seen_from):
        return {each["address"]: each["state"] for each in self.status(seen_from)["peers"]}[self.address(peer)]

    def await_level(self, numbers):
        self.eventually(lambda: all(map(self.is_level, numbers)))

    def delete_and_await_trimming(self, number):
        self.json("map", self.address(number), "delete", "deleted")
        self.eventually(lambda: not self.status(number)["deletions"])

    def move_third(self):
        """From the address 2 to 3, with its folder."""
        for daemon in self.cluster():
            daemon.stop()
        shutil.move(f"{self.place}/data2", f"{self.place}/data3")
        daemons = [self.start(number, [0, 1, 3]) for number in [0, 1, 3]]
        self.await_level([0, 1, 3])
        return daemons

    def test_a_replica_that_has_moved_outlives_a_new_one_at_its_old_address(self):
        first, second, moved = self.move_third()
        first.stop()
        second.stop()
        stamp = self.enter("k", 1, 3)
        moved.stop()
        for number in range(3):
            self.start(number, range(4))
        self.eventually(lambda: self.state_of(2, seen_from=0) == "up")
        self.start(3, range(4))
        self.await_level(range(4))
        self.assertEqual(self.look_up("k", 2, stamp), 1)

    def test_one_that_has_moved_is_sealed_when_it_loses_its_disk(self):
        self.move_third()[2].stop()
        shutil.rmtree(f"{self.place}/data3")
        self.start(3, [0, 1, 3])
        self.delete_and_await_trimming(0)

    def test_one_that_has_moved_is_retired_by_its_new_address_alone(self):
        moved = self.move_third()[2]
        self.complaint(WRONG, "retire", self.address(0), self.address(2))
        moved.stop()
        self.json("retire", self.address(0), self.address(3))
        self.delete_and_await_trimming(0)

    def test_one_that_has_moved_while_it_was_alone_outlives_a_new_one_at_its_old_address(self):
        daemons = self.cluster()
        self.enter("k", 1)
        for number in [1, 2]:
            daemons[number].stop()
            self.json("retire", self.address(0), self.address(number))
        daemons[0].stop()
        shutil.move(f"{self.place}/data0", f"{self.place}/data3")
        alone = self.start(3, [3])
        self.delete_and_await_trimming(3)
        alone.stop()
        for number in [3, 0, 4]:
            self.start(number, [3, 0, 4])
        self.await_level([3, 0, 4])
        self.assertEqual(self.look_up("k", 4), 1)

    def test_one_that_was_left_out_of_the_peers_is_shown_until_it_is_retired(self):
        for daemon in self.cluster():
            daemon.stop()
        for number in [0, 1, 3]:
            self.start(number, [0, 1, 3])
        self.assertEqual(self.state_of(2, seen_from=0), "down")
        self.json("retire", self.address(0), self.address(2))
        self.await_level([0, 1, 3])
        self.delete_and_await_trimming(0)

    def test_one_that_was_told_of_its_retirement_stays_out_but_can_be_read_alone(self):
        daemons = self.cluster()
        self.enter("k", 1, 2)
        daemons[2].stop()
        self.json("retire", self.address(0), self.address(2))
        self.assertIn("was retired", self.refusal(3, self.command_line(2, self.peers(3))))
        daemons[0].stop()
        daemons[1].stop()
        self.assertIn("was retired", self.refusal(3, self.command_line(2, self.peers(3))))
        self.daemon(2)
        self.assertEqual(self.look_up("k", 2), 1)

    def test_new_replicas_wait_for_the_state_of_an_old_one_that_answers(self):
        old = self.daemon(0)
        self.enter("k", 1)
        self.start(1, range(3))
        self.start(2, range(3))
        self.eventually(lambda: self.state_of(2, seen_from=1) == "up" and self.status(1)["records"] == 3)
        self.assertIn("this replica is new", self.complaint(UNREACHABLE, "map", self.address(1), "lookup", "k"))
        old.stop()
        self.start(0, range(3))
        self.await_level(range(3))
        self.assertEqual(self.look_up("k", 1), 1)

    def test_they_also_wait_for_one_that_answers_with_an_error(self):
        daemons = self.cluster()
        self.enter("k", 1)
        for number in [1, 2]:
            daemons[number].stop()
            shutil.rmtree(f"{self.place}/data{number}")
        resource.prlimit(daemons[0].process.pid, resource.RLIMIT_FSIZE, (1000, resource.RLIM_INFINITY))
        self.start(1, range(3))
        self.start(2, range(3))
        self.eventually(lambda: self.state_of(0, seen_from=1) == "down" and self.state_of(2, seen_from=1) == "up")
        for _ in range(20):
            self.assertFalse(self.status(1)["joined"])
            time.sleep(0.1)
        resource.prlimit(daemons[0].process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        self.await_level(range(3))
        self.assertEqual(self.look_up("k", 1), 1)

    def test_a_disk_counts_towards_the_limit_before_it_has_made_an_update(self):
        self.start(0, [1, 2])
        status = self.status(0)
        self.assertEqual(status["timestamp"], status["writer"] + ":1")

    def test_one_that_has_joined_serves_at_once_after_a_restart_beside_a_stopped_peer(self):
        daemons = self.cluster()
        self.enter("k", 1)
        daemons[1].pause()
        daemons[0].stop()
        self.start(0, range(3))
        self.assertEqual(self.look_up("k"), 1)

    def test_two_folders_that_cannot_be_merged_say_so(self):
        for number in range(2):
            daemon = self.daemon(number)
            self.delete_and_await_trimming(number)
            daemon.stop()
        self.start(1, range(2))
        first = self.start(0, range(2), stderr=subprocess.PIPE)
        self.assertIn("one of them needs an empty folder", first.process.stderr.readline())
        self.assertEqual(self.state_of(1, seen_from=0), "down")
