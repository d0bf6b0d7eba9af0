"""Replicas that come, move and go."""
import resource
import shutil
import subprocess

import clock
from daemons import DaemonTest, REFUSED
from spaces import FAILED, UNREACHABLE, WRONG


class Members(DaemonTest):
    def start(self, number, numbers, stderr=subprocess.DEVNULL):
        return self.daemon(number, "--peers=" + ",".join(map(self.address, numbers)), stderr=stderr)

    def state_of(self, peer, seen_from):
        return {each["address"]: each["state"] for each in self.status(seen_from)["peers"]}[self.address(peer)]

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
        stamp = self.enter("k", 1, 3)
        second.stop()
        moved.stop()
        for number in range(3):
            self.start(number, range(4))
        self.eventually(lambda: self.state_of(2, seen_from=0) == "up")
        self.start(3, range(4))
        self.await_level(range(4))
        self.assertEqual(self.look_up("k", 2, stamp), 1)

    def swap_folders(self, one, other):
        for source, target in (one, "-swapped"), (other, one), ("-swapped", other):
            shutil.move(f"{self.place}/data{source}", f"{self.place}/data{target}")

    def test_two_that_swap_their_addresses_stay_members_though_one_starts_late(self):
        daemons = self.cluster("--copies=1")
        writers = [self.status(number)["writer"] for number in range(3)]
        daemons[0].stop()
        daemons[1].stop()
        stamp = self.enter("k", 1, 2)
        daemons[2].stop()
        self.swap_folders(1, 2)
        self.start(0, range(3))
        self.start(2, range(3))
        self.eventually(lambda: self.status(0)["peers"][2]["writer"] == writers[1])
        self.start(1, range(3))
        self.await_level(range(3))
        self.assertEqual([peer["writer"] for peer in self.status(0)["peers"]], [writers[0], writers[2], writers[1]])
        self.assertEqual(self.look_up("k", 0, stamp), 1)
        self.delete_and_await_trimming(0)

    def test_a_new_disk_does_not_replace_one_that_has_moved_away_unseen(self):
        for daemon in self.cluster():
            daemon.stop()
        shutil.move(f"{self.place}/data2", f"{self.place}/data3")
        for number in range(3):
            self.start(number, range(4))
        self.eventually(lambda: self.status(2)["joined"])
        self.start(3, range(4))
        self.await_level(range(4))

    def test_one_that_was_displaced_and_is_gone_is_shown_and_retired_without_its_successor(self):
        for daemon in self.cluster():
            daemon.stop()
        self.swap_folders(1, 2)
        for number in range(2):
            self.start(number, range(3))
        self.eventually(lambda: [peer["state"] for peer in self.status(0)["peers"]] == ["self", "up", "down", "down"])
        self.json("retire", "--force", self.address(0), self.address(1))
        self.json("retire", self.address(0), self.address(2))
        self.assertEqual([peer["state"] for peer in self.status(0)["peers"]], ["self", "up", "retired"])

    def test_a_set_shrinks_to_one_while_all_run_and_keeps_what_the_last_had_missed(self):
        daemons = self.cluster()
        daemons[0].stop()
        self.enter("k", 1, 1)
        self.start(0, range(3))
        for number in 1, 2:
            self.json("retire", self.address(0), self.address(number))
            self.eventually(lambda: daemons[number].process.poll() == REFUSED)
            daemons[number].wait()
        self.assertEqual(self.look_up("k"), 1)
        self.enter("k", 2)

    def test_two_that_may_have_the_only_copies_are_retired_only_by_force(self):
        daemons = self.cluster()
        for number in 1, 2:
            daemons[number].stop()
        self.assertIn("--force", self.complaint(FAILED, "retire", self.address(0), self.address(1)))
        self.assertEqual(self.state_of(1, seen_from=0), "down")
        self.json("retire", "--force", self.address(0), self.address(1))
        self.json("retire", self.address(0), self.address(2))
        self.enter("k", 1)

    def test_with_one_copy_a_running_replica_is_not_retired(self):
        self.cluster("--copies=1")
        self.assertIn("Stop it first", self.complaint(FAILED, "retire", self.address(0), self.address(1)))

    def test_shorter_peers_alone_do_not_make_one_disk_enough(self):
        for daemon in self.cluster():
            daemon.stop()
        self.start(0, [0])
        self.assertIn("retire them", self.complaint(UNREACHABLE, "map", self.address(0), "enter", "k", "1"))

    def test_a_new_disk_waits_for_a_deletion_that_only_a_stopped_replica_has(self):
        daemons = self.cluster()
        self.enter("k", 5)
        self.await_level(range(3))
        daemons[2].stop()
        self.json("map", self.address(0), "delete", "k")
        for number in range(2):
            daemons[number].stop()
        shutil.rmtree(f"{self.place}/data1")
        for number in 1, 2:
            self.start(number, range(3))
        self.assertIn("too few are up", self.complaint(UNREACHABLE, "map", self.address(2), "enter", "k", "7"))
        self.start(0, range(3))
        self.await_level(range(3))
        self.assertEqual(self.look_up("k", 0, self.enter("k", 7, 2)), 7)

    def test_of_five_two_may_be_down_for_an_entry_and_one_for_a_deletion(self):
        daemons = self.cluster(count=5)
        daemons[4].stop()
        self.json("map", self.address(0), "delete", "deleted")
        daemons[3].stop()
        self.enter("k", 1)
        self.assertIn("all the replicas but one", self.complaint(UNREACHABLE, "map", self.address(0), "delete", "k"))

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
        self.eventually(lambda: self.status(3)["joined"])
        self.json("retire", self.address(0), self.address(2))
        self.await_level([0, 1, 3])
        self.delete_and_await_trimming(0)

    def test_one_that_was_told_of_its_retirement_stays_out_but_can_be_read_alone(self):
        daemons = self.cluster()
        self.enter("k", 1, 2)
        daemons[2].stop()
        self.json("retire", self.address(0), self.address(2))
        self.assertIn("was retired", self.refusal(REFUSED, self.command_line(2, self.peers(3))))
        daemons[0].stop()
        daemons[1].stop()
        self.assertIn("was retired", self.refusal(REFUSED, self.command_line(2, self.peers(3))))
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
            clock.advance(0.1)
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
