"""Streams and topics, with C and Python at either end."""
import itertools
import os
import subprocess
import sys
import threading

import pytest

import netobj
from support import ANYWHERE, HERE, PATIENCE_S, eventually, feeds


class Feed(feeds.Feed):
    """`count` returns what the feed's function gives."""

    def __init__(self, source=None):
        self.source = source

    def count(self, total, size, options, failure):
        return self.source()

    def shout(self, lines, suffix):
        return (line.upper() + suffix for line in lines)

    def bounce(self, parcels):
        return parcels


def count(feed, total=0, failure=""):
    return feed.count(total, 0, feeds.Options(), failure)


class Endless:
    def __init__(self):
        self.made = 0
        self.closed = threading.Event()

    def __call__(self):
        try:
            for self.made in itertools.count(1):
                yield feeds.Item(self.made)
        finally:
            self.closed.set()


def has_no_pump():
    return all(thread.name != "netobj-stream" for thread in threading.enumerate())


def test_a_stream_from_c_gives_its_items_and_then_its_error(feed):
    assert [item.number for item in count(feed, 5000)] == list(range(5000))
    assert [thing.number for thing in feed.things(3)] == [0, 1, 2]
    stream = count(feed, 2, "no more")
    assert [next(stream).number, next(stream).number] == [0, 1]
    with pytest.raises(netobj.NotFound, match="no more"):
        next(stream)


def test_any_iterable_is_a_stream_for_c(feed):
    assert feed.sum(1, range(20_000)) == 1 + sum(range(20_000))
    assert feed.sum(0, []) == 0
    assert feed.sum(0, feed.list(4)[1]) == 6
    assert list(feed.shout((word for word in "a b".split()), "!")) == ["a!", "b!"]
    assert [each.bytes for each in feed.bounce([feeds.Parcel(b"ab"), feeds.Parcel(bytes(1 << 20))])] == [
        b"ab", bytes(1 << 20)]
    with pytest.raises(feeds.Refused):
        feed.sum(0, itertools.count(-1))


def test_what_is_no_stream_of_the_right_items_is_refused(feed, caplog):
    for wrong in (7, "text", {1: 2}, feed.things(1)):
        with pytest.raises(TypeError, match="sum: numbers: expected"):
            feed.sum(0, wrong)
    with pytest.raises(netobj.Failed):
        feed.sum(0, [1, "two"])
    assert "item: expected int32, not str" in caplog.text


def test_a_stream_that_was_partly_read_is_passed_on_from_where_it_is(feed):
    numbers = feed.list(4)[1]
    assert (next(numbers), next(numbers), feed.sum(0, numbers)) == (0, 1, 5)


def test_a_generator_can_read_one_stream_and_be_another(share):
    assert list(share(Feed()).shout(map(str, range(3000)), "!")) == [f"{each}!" for each in range(3000)]


def test_a_generators_exception_is_logged_and_follows_its_items(share, caplog):
    def failing():
        yield feeds.Item(1)
        raise KeyError("secret")

    stream = count(share(Feed(failing)))
    assert next(stream).number == 1
    with pytest.raises(netobj.Failed, match="its writer raised KeyError$"):
        next(stream)
    assert "secret" in caplog.text


def test_a_space_that_closes_on_its_subscribers_logs_no_warning(owner, share, caplog):
    topic = owner.topic(feeds.Item)
    stream = count(share(Feed(topic.subscribe)))
    topic.write(feeds.Item(1))
    assert next(stream).number == 1
    owner.close()
    with pytest.raises(netobj.Gone):
        next(stream)
    assert not caplog.records


def test_a_generator_waits_for_its_reader_with_no_thread_and_then_goes_on(share):
    stream = count(share(Feed(endless := Endless())))
    eventually(lambda: endless.made and has_no_pump())
    assert endless.made == 1024
    assert [item.number for item in itertools.islice(stream, 5000)] == list(range(1, 5001))


@pytest.mark.parametrize("ending", ["close", "drop", "drop unread", "close the space"])
def test_a_generator_is_closed_when_its_reader_has_gone(share, client, ending, caplog):
    stream = count(share(Feed(endless := Endless())))
    if ending != "drop unread":
        next(stream)
    if ending == "close":
        stream.close()
        assert list(stream) == []
    elif ending == "close the space":
        client.close()
    else:
        del stream
    assert endless.closed.wait(PATIENCE_S)
    eventually(has_no_pump)
    assert not caplog.records


def test_a_generator_is_closed_when_its_readers_process_is_killed(new_space, start_python):
    owner = new_space(listen=ANYWHERE, lease=1)
    owner.export("feed", Feed(endless := Endless()))
    reader = start_python("""
        stream = netobj.Space().lookup(sys.argv[1]).count(0, 0, feeds.Options(), "")
        print(next(stream).number)
        input()""", f"{owner.address}/feed")
    assert reader.stdout.readline() == "1\n"
    reader.kill()
    assert endless.closed.wait(PATIENCE_S)


def test_a_reader_gets_no_clean_end_when_the_generators_space_closes(share, owner):
    stream = count(share(Feed(endless := Endless())))
    next(stream)
    owner.close()
    assert endless.closed.wait(PATIENCE_S)
    with pytest.raises(netobj.Error):
        list(stream)


def test_a_read_that_times_out_loses_nothing_and_a_dropped_writer_is_no_clean_end(share, owner):
    own, writer = owner.stream(feeds.Item)
    stream = count(share(Feed(lambda: own)))
    with pytest.raises(netobj.Timeout), netobj.Call(timeout=0.01):
        next(stream)
    writer.write(feeds.Item(7))
    del writer
    assert next(stream).number == 7
    with pytest.raises(netobj.Cancelled, match="dropped"):
        next(stream)


def test_a_write_waits_for_room_and_fails_once_the_reader_has_gone(client):
    stream, writer = client.stream("int32", depth=2)
    with writer:
        writer.write(1)
        writer.write(2)
        with pytest.raises(netobj.Timeout), netobj.Call(timeout=0.01):
            writer.write(3)
        assert next(stream) == 1
        stream.close()
        with pytest.raises(netobj.Cancelled):
            for number in range(3):
                writer.write(number)
    with pytest.raises(ValueError, match="closed"):
        writer.write(4)


def test_a_topic_serves_each_subscriber_by_its_own_policy(feed, client):
    with client.topic(feeds.Item) as topic:
        feed.follow(topic.subscribe())
        late = topic.subscribe(depth=2, overflow="drop_oldest")
        for number in range(100):
            topic.write(feeds.Item(number))
    assert ([item.number for item in late], late.dropped, topic.dropped) == ([98, 99], 98, 98)
    eventually(lambda: (feed.progress, feed.outcome) == (100, "OK"))


def test_bad_options_of_a_stream_are_refused(client):
    for options in ({"depth": -1}, {"depth": 0}, {"overflow": "never"}):
        with pytest.raises(ValueError):
            client.stream("int32", **options)
    for wrong in (int, "nothing"):
        with pytest.raises(TypeError, match="int32"):
            client.topic(wrong)


def test_the_cameras_subscriber_sees_each_frames_own_pixels(start):
    daemon = start(f"{os.environ['PROGRAMS']}/camera-daemon", f"--netobj-listen={ANYWHERE}")
    subscriber = start(sys.executable, HERE.parents[1] / "examples/camera/subscriber.py",
                       daemon.stdout.readline().strip(), stderr=subprocess.STDOUT)
    for _ in range(3):
        words = subscriber.stdout.readline().split()
        assert int(words[1].rstrip(":")) % 256 == int(words[5].rstrip(","))
    daemon.terminate()
    subscriber.stdout.read()
    subscriber.wait(PATIENCE_S)


def test_an_open_reader_does_not_hold_up_the_closing_of_its_space(owner, new_space):
    owner.export("feed", Feed(Endless()))
    client = new_space(grace=1000)
    stream = count(client.lookup(f"{owner.address}/feed"))
    next(stream)
    closing = threading.Thread(target=client.close, daemon=True)
    closing.start()
    closing.join(PATIENCE_S)
    assert not closing.is_alive()
