"""netobj why."""
import json
import subprocess

import clock
from spaces import CommandTest, PATIENCE_S, PINS, PROJECT, Process, RUNNING_JOBS, UNREACHABLE, WRONG


def line_of(file, words):
    lines = (PROJECT / file).read_text().splitlines()
    return next(number for number, line in enumerate(lines, 1) if words in line)


class Why(CommandTest):
    def why(self, agent, wanted, *options):
        """The verdict, the kinds of root, and the space of each step."""
        self.answer = self.json("why", agent.address, wanted, *options)
        return (self.answer["verdict"], [root["kind"] for root in self.answer["roots"]],
                [step["space"] for step in self.answer["path"]])

    def assert_why(self, agent, wanted, *expected, options=()):
        """A reference that was just passed is in flight for a moment."""
        self.eventually_passes(lambda: self.assertEqual(self.why(agent, wanted, *options), expected))

    def test_it_takes_the_shortest_path_across_spaces(self):
        a, b, c = self.agent(), self.agent(), self.agent(listen=None)
        a.order("new leaf")
        b.order("new middle")
        c.order("new top")
        b.link("middle", a, "leaf")
        c.link("top", b, "middle")
        leaf = a.order("text leaf")
        b.order("release middle")
        a.order(*(f"new n{i}" for i in range(7)), "link n6 leaf", *(f"link n{i} n{i + 1}" for i in range(6)),
                "release leaf " + " ".join(f"n{i}" for i in range(1, 7)))
        self.assert_why(a, leaf, "alive", ["retain"], [c.id, c.id, b.id, b.id, a.id])
        self.assertIn("--netobj-debug there would tell the line", self.text("why", a.address, leaf))
        c.order("release top")
        self.assert_why(a, leaf, "alive", ["retain"], [a.id] * 8)

    def test_a_long_path_is_shown_by_its_ends(self):
        agent = self.agent()
        agent.order("new n0")
        for i in range(1, 50):
            agent.order(f"new n{i}", f"link n{i - 1} n{i}", *([f"release n{i - 1}"] if i > 1 else []))
        last = agent.order("text n49")
        agent.order("release n49")
        self.assert_why(agent, last, "alive", ["retain"], [agent.id] * 50)
        text = self.text("why", agent.address, last)
        self.assertIn("... 10 more steps", text)
        self.assertEqual(text.count("->"), 40)

    def test_a_handle_that_follows_a_name_is_shown_as_one(self):
        owner, client = self.agent(), self.agent()
        client.order(f"follow x {owner.address}/door", "pid x")
        types = [thing["type"] for part in self.json("graph", client.address) for thing in part["objects"]]
        self.assertIn("followed t::Node", types)
        self.assertNotIn("pipelined t::Node", types)

    def test_the_path_goes_from_an_object_through_its_replica(self):
        owner, cache, far = self.agent(), self.agent(), self.agent()
        owner.order("vertex x")
        far.order("new z")
        cache.take("z", far)
        cache.order(f"import-any x {owner.order('text x')}", "replicate x z", "release x z")
        z = far.order("text z")
        far.order("release z")
        self.assert_why(far, z, "alive", ["retain"], [owner.id, cache.id, cache.id, far.id])
        self.assertIn("-> a replica of t::Vertex", self.text("why", far.address, z))
        things = [thing for part in self.json("graph", far.address) for thing in part["objects"]]
        self.assertEqual([thing["type"] for thing in things if thing.get("replica")], ["t::Vertex"])
        self.assertFalse(any(thing["garbage"] for thing in things))
        owner.pause()
        self.assert_why(far, z, "alive", ["lease"], [owner.id, cache.id, cache.id, far.id], options=["--timeout=500ms"])

    def test_the_path_goes_through_the_spaces_that_have_lent_it(self):
        owner, broker, holder = (self.agent("refs=indirect") for _ in range(3))
        broker.order(f"import door {owner.address}/door", "make door made")
        holder.order(f"import door {broker.address}/door", "fetch door made")
        broker.order("release made")
        self.assert_why(owner, holder.order("text made"), "alive", ["retain"], [holder.id, broker.id, owner.id])
        self.assertEqual(self.json("stats", broker.address)["waypoints"], 1)
        self.assertNotIn("garbage", self.text("graph", owner.address))

    def test_an_object_is_found_by_number_name_type_or_text(self):
        agent = self.agent()
        text = self.call(agent.address + "/door", "make", label="")
        self.assert_why(agent, "mirror", "alive", ["name"], [agent.id])
        expected, index = self.answer, self.answer["path"][0]["index"]
        self.assertEqual(expected["roots"][0]["names"], ["mirror"])
        for wanted in str(index), f"#{index}", "t::Mirror", "Mirror":
            self.assertEqual(self.json("why", agent.address, wanted), expected)
        for wanted in text, json.dumps(text):
            self.assert_why(agent, wanted, "alive", ["keep"], [agent.id])
        self.assertIn("has no object", self.complaint(WRONG, "why", agent.address, "999"))
        self.assertIn("neither owns nor holds", self.complaint(WRONG, "why", self.agent().address, text))

    def test_under_debug_a_retain_has_its_source_line(self):
        owner, client = self.agent(), self.agent("debug")
        client.order(f"import door {owner.address}/door", "make door made")
        self.assert_why(owner, client.order("text made"), "alive", ["retain"], [client.id, owner.id])
        line = line_of("tests/support/agent_main.c", "t_Node_make(roots_get(word[0]), word[1]")
        self.assertRegex(*self.answer["roots"][0]["places"], rf"agent_main\.c:{line}\b")
        client.order("release door made")

    def test_a_call_in_flight_is_a_root(self):
        owner = self.agent("debug")
        owner.order("new busy")
        text = owner.order("text busy")
        call = Process("netobj", "call", text, "wait_for_gate", "--timeout=60s")
        self.eventually(lambda: owner.order("events waiting") == "1")
        owner.order("release busy")
        self.assert_why(owner, text, "alive", ["call"], [owner.id])
        owner.order("open-gate")
        self.assertEqual(call.wait(), 0)

    def test_a_plain_grpc_clients_lease_is_a_root(self):
        shop = self.shop()
        subprocess.run(["/usr/bin/python3", "-c", f"""if True:
            import grpc
            channel = grpc.insecure_channel("{shop.removeprefix('grpc://')}", [("grpc.enable_http_proxy", 0)])
            channel.unary_unary("/shop.Shop/open")(b"", metadata=[("netobj-object", "shop")], timeout=25)
            """], check=True)
        self.assertIn("a plain gRPC client's lease", self.text("why", shop, "shop::Cart"))

    def test_a_silent_client_is_a_lease(self):
        owner, client = self.agent(), self.agent()
        client.order(f"import door {owner.address}/door", "make door made")
        text = client.order("text made")
        self.eventually(lambda: owner.count(PINS) == 0)
        client.pause()
        self.assert_why(owner, text, "alive", ["lease"], [client.id, owner.id], options=["--timeout=2s"])
        self.assertEqual(self.answer["spaces"][client.id]["problem"], "it does not answer")
        self.assertRegex(self.text("why", owner.address, text, "--timeout=2s"),
                         r"a client's lease\..* it does not answer\n.*last heard from")
        self.complaint(UNREACHABLE, "why", client.address, "door", "--timeout=200ms")

    def test_a_client_that_no_relay_leads_to_is_shown_with_that_reason(self):
        owner, client = self.agent("relay=off"), self.agent(listen=None)
        client.order(f"import door {owner.address}/door", "make door made")
        self.assert_why(owner, client.order("text made"), "alive", ["lease"], [client.id, owner.id])
        self.assertIn("relay", self.answer["spaces"][client.id]["problem"])

    def test_a_garbage_cycle_is_shown_with_the_spaces_that_lack_the_flag(self):
        ring = a, b, c = self.agent("cycles"), self.agent(), self.agent("cycles")
        self.ring(*ring)
        a.order("new tail", "link n0 tail")
        n0, tail = a.order("text n0"), a.order("text tail")
        a.order("release n0 tail")
        b.order("release n1")
        self.assert_why(a, n0, "alive", ["retain"], [c.id, c.id, a.id])
        c.order("release n2")
        cycle = [a.id, a.id, b.id, b.id, c.id, c.id, a.id]
        self.assert_why(a, n0, "garbage", [], cycle)
        self.assertEqual(self.answer["untraced"], [b.id])
        self.assert_why(a, tail, "garbage", [], cycle + [a.id])
        text = self.text("why", a.address, tail)
        self.assertIn("it hangs from this cycle", text)
        self.assertRegex(text, rf"--netobj-cycles collects it.*\n  test-agent \(pid {b.process.pid},.*\n$")

    def test_a_cycle_whose_root_moves_during_the_reading_is_not_called_garbage(self):
        """The command reads a, waits for c, and reads b last. Meanwhile the root moves from b to a."""
        ring = a, b, c = self.agent(), self.agent(), self.agent()
        self.ring(*ring)
        n0 = a.order("text n0")
        a.order("release n0")
        c.order("release n2")
        self.assert_why(a, n0, "alive", ["retain"], [b.id, b.id, c.id, c.id, a.id])
        clock.keep_real_time(self)
        c.pause()
        command = Process("netobj", "why", "--json", f"--timeout={PATIENCE_S}s", a.address, n0)
        self.eventually(lambda: clock.await_idle() or a.count(RUNNING_JOBS))
        a.order(f"import n0 {n0}")
        b.order("release n1")
        c.resume()
        answer = json.loads(command.read_line())
        self.assertEqual((command.wait(), answer["verdict"]), (0, "alive"))
