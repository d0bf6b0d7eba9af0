"""Three daemons under load, killed and partitioned. tests/service/load.c checks the answers."""
import contextlib
import json
import random
import select
import socket
import struct
import subprocess
import threading
import time

import clock
from daemons import DaemonTest, kill
from spaces import Process, UNREACHABLE

KILLS = 200


class Front:
    """The way to one daemon for the others. It knows each by its process, and can be closed to any."""

    def __init__(self, path, target):
        self.target, self.barred = target, set()
        self.listener = socket.socket(socket.AF_UNIX)
        self.listener.bind(path)
        self.listener.listen()
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self.listener.accept()
                pid = struct.unpack("3i", near.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))[0]
                threading.Thread(target=self.carry, args=(near, pid), daemon=True).start()

    def carry(self, near, pid):
        with near, socket.socket(socket.AF_UNIX) as far, contextlib.suppress(OSError):
            far.connect(self.target)
            while pid not in self.barred:
                for end in select.select([near, far], [], [], 0.02)[0]:
                    data = end.recv(1 << 16)
                    if not data:
                        return
                    (far if end is near else near).sendall(data)

    def stop(self):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()


class Faults(DaemonTest):
    def start(self, number, *flags):
        fronts = ",".join(f"unix:{self.place}/front{each}" for each in range(3))
        return self.daemon(number, f"--peers={fronts}", f"--netobj-advertise=unix:{self.place}/front{number}",
                           "--netobj-shared-memory=off", "--netobj-relay=off", *flags, stderr=subprocess.DEVNULL)

    def isolate(self, alone):
        """With None, it heals the partition."""
        pids = [daemon.process.pid for daemon in self.daemons]
        for number, front in enumerate(self.fronts):
            front.barred = set() if alone is None else set(pids) - {pids[alone]} if number == alone else {pids[alone]}

    def begin(self, *flags):
        self.fronts = [Front(f"{self.place}/front{number}", f"{self.place}/r{number}") for number in range(3)]
        for front in self.fronts:
            self.addCleanup(front.stop)
        self.daemons = [self.start(number, *flags) for number in range(3)]
        self.await_level(range(3))

    def cut_off(self, number):
        self.isolate(number)
        self.eventually(lambda: [peer["state"] for peer in self.status(number)["peers"]].count("down") == 2)

    def delete_without_the_first(self):
        self.enter("k", 5)
        self.await_level(range(3))
        self.cut_off(0)
        return self.json("map", self.address(1), "delete", "k")["timestamp"]

    def assert_entered_again_once_healed(self, *flags):
        self.isolate(None)
        self.eventually(lambda: all(peer["state"] != "down" for peer in self.status(0)["peers"]))
        stamp = self.json("map", self.address(0), "enter", "k", "3", *flags)["timestamp"]
        self.assertEqual([self.look_up("k", number, stamp) for number in range(3)], [3] * 3)

    def test_a_replica_that_is_cut_off_from_a_deletion_refuses_the_key(self):
        self.begin()
        self.delete_without_the_first()
        self.assertIn("too few are up", self.complaint(UNREACHABLE, "map", self.address(0), "enter", "k", "7"))
        self.assert_entered_again_once_healed()

    def test_with_one_copy_it_refuses_the_key_to_whoever_has_seen_the_deletion(self):
        self.begin("--copies=1")
        after = "--after=" + self.delete_without_the_first()
        self.complaint(UNREACHABLE, "map", self.address(0), "enter", "k", "7", after, "--timeout=300ms")
        self.assert_entered_again_once_healed(after)

    def test_a_partition_keeps_an_update_from_the_others_until_it_heals(self):
        self.begin("--copies=1")
        self.cut_off(0)
        stamp = self.enter("k", 1)
        self.complaint(UNREACHABLE, "map", self.address(1), "lookup", "k", "--after", stamp, "--timeout=1500ms")
        self.isolate(None)
        self.assertEqual(self.look_up("k", 1, stamp), 1)

    def test_no_acknowledged_update_is_lost_no_answer_is_stale_and_they_converge(self):
        clock.keep_real_time(self)  # the pauses below are for the load to run in
        self.begin()
        load = Process("test-map-load", *map(self.address, range(3)))
        self.addCleanup(load.process.kill)
        chance, kills = random.Random(1), 0
        while kills < KILLS:
            self.isolate(chance.choice([None, None, 0, 1, 2]))
            victims = chance.sample(range(3), chance.choice([1, 1, 1, 2, 3]))
            time.sleep(chance.uniform(0, 0.3))
            for number in victims:
                kill(self.daemons[number])
            kills += len(victims)
            time.sleep(chance.uniform(0, 0.05))
            for number in victims:
                self.daemons[number] = self.start(number)
        self.isolate(None)
        totals = json.loads(load.process.communicate(timeout=120)[0] or "null")
        self.assertEqual(load.process.returncode, 0)
        print(kills, "kills:", totals)
        self.assertTrue(totals["updates"] > kills and totals["lookups"] > kills and totals["failures"])
        self.await_level(range(3))
        self.eventually(lambda: not any(self.json("replicas", self.address(n))["deletions"] for n in range(3)))
