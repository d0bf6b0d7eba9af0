"""netobj stats and netobj collect."""
import json
import re

from spaces import CommandTest, FAILED, OBJECTS, Process, RAISED, UNREACHABLE


class Stats(CommandTest):
    def setUp(self):
        self.owner, self.client = self.agent(), self.agent()
        self.client.order(f"import door {self.owner.address}/door", "make door a", "make door b", "pid a")

    def test_it_counts_the_programs_work_and_not_its_own(self):
        self.complaint(RAISED, "call", self.owner.address + "/door", "give_up")
        self.eventually(lambda: self.owner.count(OBJECTS) == 4)
        for _ in range(2):
            stats = self.json("stats", self.owner.address)
            expected = {"objects": 4, "surrogates": 0, "clients": 1, "calls": 4, "errors": 1}
            self.assertEqual({key: stats[key] for key in expected}, expected)
            self.assertEqual(stats["types"], [{"type": "t::Node", "objects": 3, "surrogates": 0},
                                              {"type": "t::Mirror", "objects": 1, "surrogates": 0}])
            self.assertEqual(sum(stats["latency"]["calls_up_to_us"].values()), 4)
            self.assertEqual([(each["operation"], each["calls"], each["errors"]) for each in stats["served"]],
                             [("give_up", 1, 1), ("make", 2, 0), ("pid", 1, 0)])
            self.assertEqual(stats["made"], [])
        self.eventually(lambda: self.json("stats", self.owner.address)["running_jobs"] == 0)
        text = self.text("stats", self.client.address)
        self.assertRegex(text, r"  made\n +2 +0 .* t::Node.make\n")
        self.assertRegex(text, r"\n +3  surrogates ")
        self.assertRegex(text, r"\n +1 +3  t::Node\n")

    def test_a_slow_call_shows_in_the_latency(self):
        shop = self.shop()
        self.call(shop + "/shop", "wait", ms=150)
        latency = self.json("stats", shop)["latency"]
        self.assertGreater(latency["sum_ns"], 150e6)
        self.assertGreater(int(*latency["calls_up_to_us"]), 150e3)

    def test_prometheus_gets_typed_metrics_and_a_rising_histogram(self):
        lines = self.text("stats", self.owner.address, "--prometheus").splitlines()
        types = dict(line.split()[2:] for line in lines if line.startswith("# TYPE"))
        values = dict(line.split() for line in lines if not line.startswith("#"))
        for key, value in values.items():
            self.assertRegex(f"{key} {value}", r'^netobj_[a-z_]+(\{([a-z]+="[^"\\]*",?)+\})? [0-9.]+$')
            self.assertIn(re.sub(r"_(bucket|sum|count)\b.*|\{.*", "", key), types)
        self.assertEqual((types["netobj_calls_total"], types["netobj_objects"]), ("counter", "gauge"))
        self.assertEqual((values["netobj_calls_total"], values['netobj_objects_by_type{type="t::Node"}']), ("3", "3"))
        buckets = [int(value) for key, value in values.items() if key.startswith("netobj_call_duration_seconds_bucket")]
        self.assertEqual(buckets, sorted(buckets))
        self.assertEqual(values['netobj_call_duration_seconds_bucket{le="+Inf"}'], "3")

    def test_a_watch_follows_changes_and_ends_when_the_space_does(self):
        text = self.text("stats", self.owner.address, "--watch", "--every=100ms", "--count=2")
        self.assertEqual(text.count("cycles="), 2)
        watch = Process("netobj", "stats", self.owner.address, "--watch", "--every", "100ms", "--json", "--timeout=2s")
        self.assertEqual(json.loads(watch.read_line())["objects"], 4)
        self.client.order("release a")
        self.eventually(lambda: json.loads(watch.read_line())["objects"] == 3)
        self.owner.order("close")
        self.assertEqual(watch.wait(), UNREACHABLE)


class Collect(CommandTest):
    def test_it_says_what_went(self):
        """The collector may get there first."""
        ring = self.agent("cycles"), self.agent("cycles")
        self.ring(*ring)
        self.assertEqual(self.json("collect", ring[0].address), {"freed": 0, "swept": 0, "whole": True, "types": []})
        ring[0].order("release n0")
        self.assertEqual(self.json("collect", ring[0].address)["freed"], 0)
        ring[1].order("release n1")
        self.assertRegex(self.text("collect", ring[0].address),
                         r"freed (0 objects|1 object, and found 1 .*\n(.*\n)*.*t::Node)")
        self.assertEqual(ring[0].order("events finalized:n0"), "1")
        self.assertEqual(self.json("stats", ring[0].address)["swept"], 1)

    def test_a_space_that_does_not_trace_is_told_the_flag(self):
        self.assertIn("--netobj-cycles", self.complaint(FAILED, "collect", self.agent().address))

    def test_a_silent_member_cuts_it_short_and_nothing_live_goes(self):
        ring = self.agent("cycles"), self.agent("cycles")
        self.ring(*ring)
        ring[1].pause()
        ring[0].order("release n0")
        self.assertEqual(self.json("collect", ring[0].address, "--timeout=60s", status=UNREACHABLE),
                         {"freed": 0, "swept": 0, "whole": False, "types": []})
