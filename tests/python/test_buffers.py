"""Buffers, pools, descriptors and long sequences."""
import copy
import os
import tracemalloc

import numpy
import pytest

import netobj
from support import ANYWHERE, HERE, TRANSPORT, eventually

depots = netobj.load(HERE.parent / "buffers/depot.idl").depot
only_unix = pytest.mark.skipif(TRANSPORT != "unix", reason="only unix: shares memory and descriptors")


@pytest.fixture
def depot(start, client):
    """This depot is in C."""
    server = start(f"{os.environ['PROGRAMS']}/test-depot", f"listen={ANYWHERE}")
    print(file=server.stdin, flush=True)
    return client.lookup(server.stdout.readline().split()[1] + "/depot")


def test_any_bytes_like_object_is_sent_as_a_buffer(depot):
    numbers = numpy.arange(1 << 19, dtype="u4").reshape(512, -1)
    for each in (b"", b"abc", bytearray(b"x" * 5000), memoryview(b"abcdef")[::2], numbers, numbers.T):
        plain = memoryview(each).tobytes()
        assert depot.look(each).digest == depot.look(netobj.Buffer(plain)).digest
        crate = depot.echo(depots.Crate(first=depots.Parcel(bytes=each), pieces=[each], pair=[b"", each]))
        assert crate.first.bytes == crate.pieces[0] == crate.pair[1] == plain
    for wrong in ("text", None, [1], numpy.array([object()])):
        with pytest.raises(TypeError, match="bytes: expected a bytes-like object"):
            depot.look(wrong)


def test_a_buffer_that_was_kept_does_not_follow_the_bytes_that_it_was_sent_from(share):
    class Depot(depots.Depot):
        def look(self, bytes):
            self.kept = bytes
            return depots.Sight()

    data = bytearray(100_000)
    share(own := Depot()).look(data)
    data[0] = 1
    assert own.kept == bytes(100_000)


@only_unix
def test_a_view_holds_a_shared_buffer_and_cannot_change_it(depot):
    free = depot.available
    with depot.make(7) as buffer:
        assert buffer.is_shared
        pixels = numpy.frombuffer(buffer[1:], "u1")
        view = memoryview(buffer)
        assert pixels.ctypes.data == numpy.frombuffer(buffer, "u1").ctypes.data + 1
    with pytest.raises(ValueError, match="released"):
        bytes(buffer)
    assert view.readonly and not pixels.flags.writeable
    del pixels
    depot.make(8).release()
    eventually(lambda: depot.available == free - 1)
    assert view[0] == view[-1] == 7
    del view
    eventually(lambda: depot.available == free)


def test_a_buffer_is_indexed_sliced_and_copied_as_bytes_are():
    buffer = netobj.Buffer(b"abcdef")
    assert (len(buffer), buffer[-1], list(buffer[:2]), buffer[4:99], buffer[5:2]) == (6, 102, [97, 98], b"ef", b"")
    assert buffer != b"abcdeg" and buffer != "abcdef" and depots.Parcel().bytes == b""
    with pytest.raises(IndexError):
        buffer[6]
    with pytest.raises(TypeError):
        buffer[0] = 1
    other = copy.deepcopy(buffer)
    buffer.release()
    assert other == b"abcdef"


def test_a_buffer_of_a_pool_is_filled_in_place_and_is_read_only_once_sent(depot):
    pool = netobj.Pool(1 << 20, 1)
    buffer = pool.take()
    pixels = numpy.frombuffer(buffer, "u1")
    pixels[:] = 3
    with pytest.raises(BufferError, match="goods.bytes: a writable view"):
        depot.keep(depots.Parcel(bytes=buffer))
    del pixels
    buffer[:2] = b"ab"
    depot.keep(depots.Parcel(bytes=buffer))
    assert memoryview(buffer).readonly
    sight = depot.look_at(0)
    assert (sight.digest, sight.is_shared) == (depot.look(b"ab".ljust(1 << 20, b"\3")).digest, TRANSPORT == "unix")
    with pytest.raises(netobj.Timeout):
        pool.take(0.01)
    del buffer
    depot.clear()
    assert len(pool.take()) == 1 << 20


@only_unix
def test_a_descriptor_that_is_sent_stays_the_senders_and_one_that_arrives_is_closed_with_its_fd(depot):
    reading, writing = os.pipe()
    with open(reading) as pipe:
        with open(writing, "w") as file:
            depot.write_to(file, "a")
            depot.write_to(writing, "b")
            crate = depot.echo(depots.Crate(fds=[file, None, file]))
        first, none, last = crate.fds
        assert none is None and crate.first.fd is None
        with first, open(first.dup(), "w") as file:
            file.write("c")
        depot.write_to(last, "d")
        for wrong, kind in ((first, ValueError), (file, ValueError), (1 << 20, ValueError), (True, TypeError)):
            with pytest.raises(kind, match="write_to: fd: "):
                depot.write_to(wrong, "e")
        del crate, last
        assert pipe.read() == "abcd"


def test_a_long_array_is_not_copied_into_python_at_either_end(share):
    text = "interface Doubler { sequence<double> twice(in sequence<double> values); };"

    class Doubler(netobj.loads(text, arrays=True).Doubler):
        def twice(self, values):
            self.kept = values
            numpy.asarray(values)[:] *= 2
            return values

    doubler = share(own := Doubler())
    values = numpy.arange(1e6)
    tracemalloc.start()
    doubled = doubler.twice(values)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert most < values.nbytes / 10
    assert numpy.array_equal(doubled, values * 2) and own.kept == doubled
    for count in (600, 3000, 5000):  # Some of these lie within the message.
        assert numpy.array_equal(doubler.twice(values[:count]), values[:count] * 2)


def test_a_call_within_a_space_leaves_the_callers_array_alone(owner):
    text = "interface Keeper { void keep(in sequence<double> values); };"

    class Keeper(netobj.loads(text, arrays=True).Keeper):
        def keep(self, values):
            self.kept = values

    owner.export("keeper", own := Keeper())
    values = numpy.ones(100_000)
    owner.follow(f"{owner.address}/keeper").keep(values)
    values[:] = 2
    assert set(own.kept) == {1}
