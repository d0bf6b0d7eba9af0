"""netobj graph."""
import json
import os
import select
import subprocess
import xml.etree.ElementTree

from spaces import CommandTest, FAILED, OBJECTS, PINS, UNREACHABLE


class Graph(CommandTest):
    def draw(self, *arguments, **keywords):
        """As Graphviz understands it: each box's nodes by its label, and the edges between nodes."""
        dot = self.text("graph", *arguments, **keywords)
        graph = json.loads(subprocess.check_output(["dot", "-Tdot_json"], input=dot, text=True))
        things = graph["objects"]
        boxes = {box["label"]: [things[i] for i in box["nodes"]] for box in things[:graph["_subgraph_cnt"]]}
        return boxes, [(things[edge["tail"]], things[edge["head"]], edge) for edge in graph.get("edges", [])]

    def garbage(self, *agents):
        return [(part["space"]["id"], thing["type"]) for part in self.json("graph", *(each.address for each in agents))
                for thing in part["objects"] if thing["garbage"] and "owner" not in thing]

    def test_it_follows_peers_and_finds_just_the_garbage(self):
        ring = a, b, c = self.agent(), self.agent(listen="unix:@"), self.agent(listen="grpc://127.0.0.1:0")
        self.ring(*ring)
        a.order("release n0")
        b.order("release n1")
        self.assertEqual(self.garbage(a), [])
        c.order("release n2")
        self.eventually(lambda: self.garbage(a))
        self.assertCountEqual(self.garbage(a), [(each.id, "t::Node") for each in ring])
        self.assertCountEqual(self.garbage(a, b, a), self.garbage(c))

        boxes, edges = self.draw(a.address)
        self.assertEqual([len(nodes) for nodes in boxes.values()], [5] * 3)
        looks = {(node.get("shape"), node["fillcolor"], "garbage" if "garbage" in node["label"] else node["label"][0])
                 for nodes in boxes.values() for node in nodes}
        self.assertCountEqual([look[2] for look in looks], ["garbage", '"', "t"])
        self.assertEqual(len({look[:2] for look in looks}), 3)
        self.assertEqual(sum("garbage" in tail["label"] and "garbage" in head["label"] for tail, head, _ in edges), 3)

    def test_a_space_that_does_not_answer_is_shown_as_such_and_what_it_holds_is_no_garbage(self):
        a, b = self.agent(), self.agent()
        self.ring(a, b)
        a.order("release n0")
        b.order("release n1")
        b.pause()
        seen, unseen = self.json("graph", a.address, "--timeout=2s")
        self.assertEqual(unseen["space"], {"id": b.id, "addresses": b.address, "problem": "it does not answer"})
        self.assertEqual([thing["garbage"] for thing in seen["objects"]], [False] * 4)
        boxes, _ = self.draw(b.address, "--timeout=200ms", status=UNREACHABLE)
        self.assertIn("does not answer", *boxes)

    def test_it_asks_no_more_spaces_than_it_may(self):
        a, b = self.agent(), self.agent()
        self.ring(a, b)
        self.assertIn("--spaces", self.json("graph", a.address, "--spaces=1")[1]["space"]["problem"])

    def test_a_large_graph_is_folded_by_type(self):
        owner, holder = self.agent(), self.agent()
        holder.order(f"import far {owner.address}/door", "new hub", "many far hub 3000")
        self.eventually(lambda: holder.count(PINS) == owner.count(PINS) == 0)
        boxes, edges = self.draw(owner.address)
        self.assertLess(sum(map(len, boxes.values())), 15)
        self.assertEqual([head["label"] for _, head, edge in edges if edge.get("label") == "3000"],
                         ["t::Node\\n3001 objects, from #1"])
        unfolded = self.text("graph", owner.address, "--fold=5000")
        self.assertEqual(unfolded.count('[label="t::Node #'), 3003)

    def test_a_heap_that_grows_meanwhile_has_no_garbage(self):
        owner, holder = self.agent(), self.agent()
        holder.order(f"import far {owner.address}/door", "new hub")
        print("many far hub 20000", file=holder.process.stdin, flush=True)
        while not select.select([holder.process.stdout], [], [], 0)[0]:
            self.assertNotIn("garbage", self.text("graph", holder.address))
        self.assertEqual(holder.read_line(), "0 ")

    def test_looking_keeps_nothing_alive(self):
        owner, holder = self.agent(), self.agent()
        holder.order(f"import far {owner.address}/door", "make far made")
        self.text("graph", owner.address)
        self.text("why", owner.address, holder.order("text made"))
        holder.order("release made")
        self.eventually(lambda: owner.count(OBJECTS) == holder.count(OBJECTS) == 2)

    def test_a_name_stays_text_in_every_form(self):
        agent = self.agent()
        name = 'a"];x->y[label="<b>&amp;\\N\\'
        agent.order(f"new {name}", f"export {name}")
        svg = xml.etree.ElementTree.fromstring(self.text("graph", agent.address, "--svg"))
        self.assertIn(f'"{name}"', [text.text for text in svg.iter("{http://www.w3.org/2000/svg}text")])
        self.assertIn(name, [entry["name"] for entry in self.json("ls", agent.address)])
        label = "\033[2J\u009b\u202e"
        made = self.call(agent.address + "/door", "make", label=label)
        text = self.text("call", made, "get_label")
        self.assertTrue(text.strip().isprintable(), ascii(text))
        self.assertEqual(json.loads(text), label)

    def test_svg_without_graphviz_says_what_to_install(self):
        self.assertIn("Graphviz", self.complaint(FAILED, "graph", self.agent().address, "--svg",
                                                 env=os.environ | {"PATH": os.environ["PROGRAMS"]}))
