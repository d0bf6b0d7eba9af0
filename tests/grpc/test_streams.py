"""Operations with streams as streaming methods, against the feed of tests/streams."""
import itertools
import os
import queue
import subprocess

import grpc

import feed_pb2
import feed_pb2_grpc
from shops import PATIENCE_S, ShopTest

FEED = {"metadata": [("netobj-object", "feed")], "timeout": PATIENCE_S}
DROP_OLDEST = 2


def numbers(*all_of_them):
    return (feed_pb2.Feed_sum_Request(numbers=number) for number in all_of_them)


class Streams(ShopTest):
    def setUp(self):
        command = [os.environ["PROGRAMS"] + "/test-feed", "listen=grpc://127.0.0.1:0 max-message=1MiB"]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.addCleanup(self.stop)
        target = self.process.stdout.readline().strip().removeprefix("0 grpc://")
        options = [("grpc.enable_http_proxy", 0), ("grpc.http2.bdp_probe", 0)]
        self.channel = self.enterContext(grpc.insecure_channel(target, options))
        self.feed = feed_pb2_grpc.FeedStub(self.channel)

    def stop(self):
        if self.process.returncode is None:
            self.process.communicate(timeout=PATIENCE_S)
        self.assertEqual(self.process.returncode, 0)

    def call(self, method, **fields):
        return getattr(self.feed, method)(getattr(feed_pb2, f"Feed_{method}_Request")(**fields), **FEED)

    def get(self, attribute):
        return self.call("get_" + attribute).result

    def requests(self):
        """A queue, and an iterator over what is put there up to None."""
        pending = queue.Queue()
        self.addCleanup(pending.put, None)
        return pending, iter(pending.get, None)

    def test_each_item_is_a_reply_and_the_streams_end_is_the_status(self):
        for total, size in (0, 0), (1, 0), (3000, 2), (20, 200000):
            replies = self.call("count", total=total, size=size)
            items = [(reply.result.number, len(reply.result.padding)) for reply in replies]
            self.assertEqual(items, [(number, size) for number in range(total)])
        replies = self.call("count", total=50, failure="unplugged")
        self.assertEqual(len(list(itertools.islice(replies, 50))), 50)
        self.assert_fails("NOT_FOUND", "unplugged", next, replies)
        self.eventually(lambda: self.get("objects") == 1)

    def test_other_outputs_come_in_a_first_reply_and_an_item_that_is_zero_is_still_there(self):
        replies = [(reply.title, reply.HasField("numbers"), reply.numbers) for reply in self.call("list", total=2)]
        self.assertEqual(replies, [("numbers", False, 0), ("", True, 0), ("", True, 1)])
        self.assert_fails("ABORTED", "nobody can read it", list, self.call("list", total=101))

    def test_references_in_items_are_leases(self):
        things = feed_pb2_grpc.ThingStub(self.channel)
        request = feed_pb2.Thing_get_number_Request()
        got = [things.get_number(request, metadata=[("netobj-object", reply.result.id)]).result
               for reply in list(self.call("things", total=5))]
        self.assertEqual(got, list(range(5)))

    def test_a_client_that_does_not_read_holds_the_writer_back_and_one_that_cancels_stops_it(self):
        replies = self.call("count", total=2**32 - 1, size=100000, options={"depth": 4})
        for number in range(300):
            self.assertEqual(next(replies).result.number, number)
            self.assertLess(self.get("progress"), number + 100)
        replies.cancel()
        self.eventually(lambda: self.get("outcome") == "CANCELLED" and self.get("objects") == 1)

    def test_a_subscriber_is_told_how_many_items_were_dropped(self):
        replies = self.call("subscribe", options={"depth": 2, "overflow": DROP_OLDEST})
        self.eventually(lambda: self.get("subscribers") == 1)
        self.call("publish", total=500, size=100000)
        for read, reply in enumerate(replies):
            self.assertEqual(reply.result.number, read + reply.dropped)
            if reply.result.number == 499:
                break
        self.assertGreater(reply.dropped, 0)
        replies.cancel()
        self.eventually(lambda: self.get("subscribers") == 0)

    def test_each_request_may_have_an_item_and_the_first_has_the_other_arguments(self):
        first = [feed_pb2.Feed_sum_Request(start=1000)]
        self.assertEqual(self.feed.sum(itertools.chain(first, numbers(*range(500))), **FEED).result, 1000 + 499 * 250)
        self.assertEqual(self.feed.sum(iter([feed_pb2.Feed_sum_Request(start=1, numbers=2)]), **FEED).result, 3)
        self.assertEqual(self.feed.sum(numbers(), **FEED).result, 0)
        self.assert_fails("FAILED_PRECONDITION", "Refused", self.feed.sum, numbers(1, -1, *range(5000)), **FEED)
        self.eventually(lambda: self.get("objects") == 1)

    def test_a_bad_request_fails_the_call_and_the_methods_stream(self):
        follow = self.channel.stream_unary("/feed.Feed/follow")
        self.assert_fails("INTERNAL", "malformed", follow, iter([b"", b"\xff"]), **FEED)
        self.eventually(lambda: self.get("outcome") == "PROTOCOL")
        self.assert_fails("RESOURCE_EXHAUSTED", "", follow, iter([b"", bytes(1 + (1 << 20))]), **FEED)
        self.assert_fails("INTERNAL", "no request", self.channel.stream_unary("/feed.Feed/publish"), iter([]), **FEED)

    def test_a_method_that_returns_at_once_still_gets_every_item(self):
        items = (feed_pb2.Feed_follow_Request(items={"number": number}) for number in range(500))
        self.feed.follow(items, **FEED)
        self.eventually(lambda: self.get("outcome") == "OK")
        self.assertEqual(self.get("progress"), 500)

    def test_a_silent_client_is_answered_when_the_method_does_not_open_its_stream(self):
        for _ in range(20):
            pending, requests = self.requests()
            pending.put(feed_pb2.Feed_sum_Request(start=-1))
            self.assertEqual(self.feed.sum(requests, **FEED).result, -1)

    def test_a_silent_client_is_answered_when_its_stream_is_cancelled_after_the_method_has_returned(self):
        for _ in range(20):
            pending, requests = self.requests()
            pending.put(feed_pb2.Feed_follow_Request(items={}))
            future = self.feed.follow.future(requests, **FEED)
            self.eventually(lambda: self.get("outcome") == "" and self.get("progress") == 1)
            pending.put(feed_pb2.Feed_follow_Request(items={"number": 2**32 - 1}))
            future.result()
            self.eventually(lambda: self.get("outcome") == "CANCELLED")

    def test_a_client_that_cancels_does_not_pass_for_one_that_has_sent_all(self):
        for _ in range(30):
            pending, requests = self.requests()
            future = self.feed.follow.future(requests, **FEED)
            pending.put(feed_pb2.Feed_follow_Request(items={}))
            self.eventually(lambda: self.get("outcome") == "" and self.get("progress") == 1)
            future.cancel()
            self.eventually(lambda: self.get("outcome") != "")
            self.assertEqual(self.get("outcome"), "CANCELLED")

    def test_streams_go_both_ways_at_once(self):
        pending, requests = self.requests()
        replies = self.feed.shout(requests, **FEED)
        pending.put(feed_pb2.Feed_shout_Request(suffix="!"))
        for line in "", "one", "two":
            pending.put(feed_pb2.Feed_shout_Request(lines=line))
            self.assertEqual(next(replies).result, line + "!")
        pending.put(None)
        self.assertEqual(list(replies), [])

    def test_a_buffer_in_an_item_is_bytes(self):
        sizes = 0, 10, 100000
        requests = (feed_pb2.Feed_bounce_Request(parcels={"bytes": b"b" * size, "samples": [7] * size})
                    for size in sizes)
        replies = self.feed.bounce(requests, **FEED)
        self.assertEqual([(reply.result.bytes, list(reply.result.samples)) for reply in replies],
                         [(b"b" * size, [7] * size) for size in sizes])

    def test_a_method_that_does_not_read_holds_the_client_back(self):
        sent = itertools.count()
        replies = self.feed.shout((feed_pb2.Feed_shout_Request(lines="x" * 100000) for _ in sent), **FEED)
        for read in range(400):
            next(replies)
            self.get("progress")
        self.assertLess(next(sent), read + 250)
        replies.cancel()
        self.eventually(lambda: self.get("objects") == 1)

    def test_closing_the_space_ends_the_streams_as_unavailable(self):
        pending, requests = self.requests()
        pending.put(feed_pb2.Feed_shout_Request(lines="one"))
        both_ways, subscription = self.feed.shout(requests, **FEED), self.call("subscribe")
        next(both_ways)
        self.eventually(lambda: self.get("subscribers") == 1)
        self.stop()
        self.assert_fails("UNAVAILABLE", "", list, both_ways)
        self.assert_fails("UNAVAILABLE", "", list, subscription)
