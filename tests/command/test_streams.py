"""netobj call, on operations with streams."""
import json

from spaces import CommandTest, Process, RAISED, WRONG


class Feed(Process):
    """See tests/streams/feed.idl."""

    def __init__(self):
        super().__init__("test-feed", "listen=tcp://127.0.0.1:0")
        self.name = self.read_line().removeprefix("0 ") + "/feed"

    def stop(self):
        return self.wait()


class Streams(CommandTest):
    def setUp(self):
        self.feed = self.own(Feed()).name

    def lines(self, operation, *options, status=0, **arguments):
        text = self.text("call", self.feed, operation, json.dumps(arguments), *options, status=status)
        return [json.loads(line) for line in text.splitlines()]

    def test_each_item_is_printed_on_a_line_after_any_other_outputs(self):
        self.assertEqual(self.lines("list", total=3), [{"title": "numbers"}, 0, 1, 2])
        self.assertEqual(self.lines("list", "--json", total=1), [{"outputs": {"title": "numbers"}}, {"item": 0}])
        self.assertEqual(self.lines("shout", lines=["a\nb", ""], suffix="!"), ["a\nb!", "!"])

    def test_a_stream_that_fails_prints_its_items_and_then_its_error(self):
        options = {"depth": 0, "max_bytes": 0, "overflow": 0}
        *items, last = self.lines("count", "--json", status=RAISED, total=2, size=1, options=options,
                                  failure="unplugged")
        self.assertEqual(items[1:], [{"item": {"number": number, "padding": [number]}} for number in range(2)])
        self.assertIn("unplugged", last["error"]["message"])

    def test_a_stream_that_goes_in_is_a_list(self):
        self.assertEqual(self.call(self.feed, "sum", start=1, numbers=list(range(100))), 4951)
        self.assertIn("numbers[1]: expected int32",
                      self.complaint(WRONG, "call", self.feed, "sum", '{"start": 0, "numbers": [1, "x"]}'))
        self.call(self.feed, "follow", items=[{"number": number, "padding": []} for number in range(50)])
        self.eventually(lambda: self.call(self.feed, "outcome") != "")
        self.assertEqual((self.call(self.feed, "outcome"), self.call(self.feed, "progress")), ("OK", 50))

    def test_references_in_items_can_be_called(self):
        self.assertEqual([self.call(thing, "number") for thing in self.lines("things", total=3)], [0, 1, 2])

    def test_an_item_is_printed_as_it_comes_and_drops_are_told(self):
        options = json.dumps({"options": {"depth": 1, "max_bytes": 0, "overflow": 2}})
        watcher = Process("netobj", "call", "--json", self.feed, "subscribe", options)
        self.addCleanup(watcher.stop)
        self.eventually(lambda: self.call(self.feed, "subscribers") == 1)
        self.call(self.feed, "publish", total=1, size=0)
        self.assertEqual([json.loads(watcher.read_line()) for _ in range(2)],
                         [{"outputs": {}}, {"item": {"number": 0, "padding": []}}])
        watcher.pause()
        self.call(self.feed, "publish", total=10, size=0)
        watcher.resume()
        lines = [json.loads(watcher.read_line())]
        while lines[-1]["item"]["number"] < 10:
            lines.append(json.loads(watcher.read_line()))
        self.assertEqual(sum(line.get("dropped", 0) for line in lines), 10 - len(lines))
        self.assertLessEqual(len(lines), 2)
