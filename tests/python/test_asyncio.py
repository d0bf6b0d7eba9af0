"""Calls that are awaited, and methods that are coroutines."""
import array
import asyncio
import functools
import itertools
import os
import threading

import pytest

import netobj
from netobj import acall
from support import ANYWHERE, PATIENCE_S, Thing, eventually, feeds, sample


def in_a_loop(test):
    @functools.wraps(test)
    def run(**fixtures):
        asyncio.run(asyncio.wait_for(test(**fixtures), PATIENCE_S))

    return run


class Sleeper(sample.Thing):
    def __init__(self):
        self.started, self.cancelled = threading.Event(), threading.Event()

    async def act(self):
        self.call = netobj.served_call()
        self.started.set()
        try:
            await asyncio.Event().wait()
        except asyncio.CancelledError:
            self.cancelled.set()
            raise


async def happens(event):
    assert await asyncio.to_thread(event.wait, PATIENCE_S)


@in_a_loop
async def test_calls_attributes_and_streams_of_c_are_awaited(feed):
    async def numbers():
        for number in range(3000):
            yield number

    assert await acall(feed.sum, 1, numbers=numbers()) == 1 + sum(range(3000))
    with pytest.raises(feeds.Refused):
        await acall(feed.sum, 0, [-1])
    with pytest.raises(TypeError, match="start"):
        await acall(feed.sum, "one", [])
    things = [thing async for thing in await acall(feed.things, 2)]
    await netobj.aset(things[0], "number", 7)
    assert [await netobj.aget(thing, "number") for thing in things] == [7, 1]
    with pytest.raises(AttributeError, match="read-only"):
        await netobj.aset(feed, "progress", 1)
    with pytest.raises(netobj.NotFound, match="no more"):
        async for _ in await acall(feed.count, 3, 0, feeds.Options(), "no more"):
            pass


@in_a_loop
async def test_a_lookup_is_awaited_and_brings_the_owners_idl(start_python, client):
    server = start_python(f"""
        class Secret(netobj.loads("interface Secret {{ long tell(); }};").Secret):
            async def tell(self):
                return 42
        space = netobj.Space(listen="{ANYWHERE}")
        space.export("secret", Secret())
        print(space.address)
        space.serve()""")
    address = server.stdout.readline().strip()
    secret = await client.alookup(f"{address}/secret")
    assert "tell" in vars(type(secret)) and await acall(secret.tell) == secret.tell() == 42
    with pytest.raises(netobj.WrongType):
        await client.alookup(f"{address}/secret", sample.Thing)
    with pytest.raises(netobj.NotFound):
        await client.alookup(f"{address}/nothing")


@in_a_loop
async def test_many_calls_wait_at_once_with_no_thread_for_each():
    loop, barrier = asyncio.get_running_loop(), asyncio.Barrier(1000)
    loop.set_debug(False)  # It would take seconds.

    class Meeting(sample.Thing):
        async def divide(self, a, b, note):
            assert asyncio.get_running_loop() is loop
            await barrier.wait()
            return a // b, a % b, note + "!"

    async with netobj.Space(listen=ANYWHERE) as owner, netobj.Space() as client:
        owner.export("meeting", Meeting())
        meeting = await client.alookup(f"{owner.address}/meeting")
        thread_count = len(os.listdir("/proc/self/task"))
        answers = await asyncio.gather(*(acall(meeting.divide, each, 7, "x") for each in range(1000)))
        assert len(os.listdir("/proc/self/task")) < thread_count + 100
    assert answers == [(*divmod(each, 7), "x!") for each in range(1000)]


def test_a_coroutine_keeps_its_inputs_and_is_called_from_its_own_space_too(owner, share):
    text = "interface Keeper { sequence<double> keep(in string label, in sequence<double> values); };"

    class Keeper(netobj.loads(text, arrays=True).Keeper):
        async def keep(self, label, values):
            await asyncio.sleep(0)
            return values if label == "all" else []

    owner.export("keeper", own := Keeper())
    for keeper in (share(own), owner.follow(f"{owner.address}/keeper")):
        for count in (0, 3, 1000, 100_000):
            assert keeper.keep("all", array.array("d", range(count))) == list(range(count))
    own.keep = lambda label, values: [7]
    assert keeper.keep("", []) == [7]


@in_a_loop
async def test_a_call_that_would_block_the_loop_of_its_own_method_is_refused(new_space):
    class Adder(Thing):
        async def add(self, a, b):
            return a + b

    owner, client = new_space(listen=ANYWHERE), new_space()
    elsewhere = await asyncio.to_thread(new_space, listen=ANYWHERE)
    for space, name, own in (owner, "adder", Adder()), (owner, "plain", Thing()), (elsewhere, "adder", Adder()):
        space.export(name, own)
    where = f"{owner.address}/adder"
    for proxy in client.lookup(where), client.follow(where), owner.follow(where):
        with pytest.raises(netobj.Invalid, match="await netobj.acall"), netobj.Call(PATIENCE_S / 5):
            proxy.add(1, 2)
        assert await acall(proxy.add, 1, 2) == await asyncio.to_thread(proxy.add, 1, 2) == 3
    client.lookup(f"{owner.address}/plain").next = Adder()  # Its space listens nowhere.
    with pytest.raises(netobj.Invalid, match="await netobj.acall"), netobj.Call(PATIENCE_S / 5):
        owner.lookup(f"{owner.address}/plain").next.add(1, 2)
    assert client.lookup(f"{owner.address}/plain").add(1, 2) == client.lookup(f"{elsewhere.address}/adder").add(1, 2)


def test_a_coroutines_exceptions_are_those_of_any_method(share, caplog):
    class Failing(sample.Thing):
        async def echo(self, object):
            raise sample.Refused(why="no", evidence=self)

        async def add(self, a, b):
            return "three"

        async def act(self):
            raise SystemExit(3)

    thing = share(Failing())
    with pytest.raises(netobj.Failed, match="SystemExit"):
        thing.act()
    with pytest.raises(sample.Refused) as refusal:
        thing.echo(None)
    assert refusal.value.evidence is thing
    with pytest.raises(netobj.Failed):
        thing.add(1, 2)
    assert "expected int32, not str" in caplog.text


@in_a_loop
async def test_cancelling_a_task_cancels_the_methods_down_a_chain(share, new_space, owner):
    last = new_space(listen=ANYWHERE)
    last.export("sleeper", sleeper := Sleeper())
    onward = await owner.alookup(f"{last.address}/sleeper")
    with netobj.Call(metadata={"token": "sesame"}):
        task = asyncio.create_task(acall(share(Thing(action=lambda: acall(onward.act))).act))
    await happens(sleeper.started)
    assert sleeper.call.metadata == {}
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    await happens(sleeper.cancelled)


@in_a_loop
async def test_a_deadline_and_metadata_reach_a_coroutine(share):
    thing = share(sleeper := Sleeper())
    with netobj.Call(timeout=1000, metadata={"token": "sesame"}) as call:
        task = asyncio.create_task(acall(thing.act))
    await happens(sleeper.started)
    assert sleeper.call.metadata == {"token": "sesame"} and 900 < sleeper.call.remaining <= 1001
    call.cancel()
    with pytest.raises(netobj.Cancelled):
        await task
    await happens(sleeper.cancelled)


def test_a_coroutine_is_cancelled_when_its_time_runs_out(share):
    thing = share(sleeper := Sleeper())
    for timeout in itertools.count(0.02, 0.1):
        with pytest.raises(netobj.Timeout), netobj.Call(timeout):
            thing.act()
        if sleeper.started.is_set():
            break
    assert sleeper.cancelled.wait(PATIENCE_S)


def test_a_task_that_outlives_its_method_has_lost_the_methods_deadline(share):
    seen = []

    async def later():
        while netobj.served_call():
            await asyncio.sleep(0)
        seen.append(netobj.Call().remaining)

    async def act():
        seen.append(asyncio.create_task(later()))

    with netobj.Call(timeout=1000):
        share(Thing(action=act)).act()
    assert eventually(lambda: seen[1:]) == [None]


@in_a_loop
async def test_a_value_goes_back_to_its_port_if_the_task_is_cancelled_as_it_comes(share, owner):
    port = share(owner.port(1))
    task = asyncio.create_task(acall(port.receive))
    await asyncio.sleep(0)
    port.send(7)
    task.cancel()
    assert (await acall(port.receive)).value == 7


@in_a_loop
async def test_an_async_generator_that_is_idle_is_cancelled_when_its_reader_goes(share):
    closed = threading.Event()

    class Feed(feeds.Feed):
        async def shout(self, lines, suffix):
            try:
                async for line in lines:
                    yield line + suffix
            finally:
                closed.set()

    feed = share(Feed())
    lines, writer = feed._netobj_space.stream("string")
    with await acall(feed.shout, lines, "!") as shouts:
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(anext(shouts), 0.01)
        await writer.awrite("a")
        assert await anext(shouts) == "a!"
    await happens(closed)


@in_a_loop
async def test_a_full_stream_and_an_empty_pool_leave_the_loop_free(client):
    stream, writer = client.stream("netobj::Buffer", depth=2)
    pool = netobj.Pool(10, 4)

    async def write():
        with writer:
            for number in range(50):
                with await pool.atake() as buffer:
                    buffer[0] = number
                    await writer.awrite(buffer)

    async def read():
        return [buffer[0] async for buffer in stream]

    assert (await asyncio.gather(write(), read()))[1] == list(range(50))
    taken = [await pool.atake() for _ in range(4)]
    with pytest.raises(netobj.Timeout):
        await pool.atake(0.01)
    del taken


@in_a_loop
async def test_closing_a_space_ends_what_its_tasks_await(owner, new_space):
    client = new_space(grace=0.01)
    owner.export("sleeper", sleeper := Sleeper())
    thing = await client.alookup(f"{owner.address}/sleeper")
    stream, writer = client.stream("int32")
    tasks = [asyncio.create_task(acall(thing.act)), asyncio.create_task(anext(stream))]
    await happens(sleeper.started)
    await client.aclose()
    tasks.append(anext(stream))
    assert all(isinstance(each, netobj.Error) for each in await asyncio.gather(*tasks, return_exceptions=True))
    await happens(sleeper.cancelled)


@pytest.mark.parametrize("owners_loop", ["the program's", "the package's"])
def test_a_program_exits_quietly_with_streams_and_tasks_open(start_python, owners_loop):
    program = start_python("""
        import asyncio, itertools, threading
        started = threading.Event()

        class Feed(feeds.Feed):
            def things(self, total):
                return itertools.repeat(None)

            def hold(self, held):
                yield None
                threading.Event().wait()

            async def shout(self, lines, suffix):
                yield "a"
                await asyncio.Event().wait()

            async def publish(self, total, size):
                started.set()
                await asyncio.Event().wait()

        def open_owner():
            return netobj.Space(listen=ANYWHERE, grace=0.05)

        async def main(owner):
            global kept
            owner = owner or open_owner()
            owner.export("feed", Feed())
            client = netobj.Space(grace=1000)
            feed = await client.alookup(f"{owner.address}/feed")
            calls = [(feed.things, 0), (feed.hold, None), (feed.shout, None, "")]
            kept = [await netobj.acall(*each) for each in calls]
            print([await anext(each) for each in kept])
            kept += [asyncio.create_task(netobj.acall(feed.publish, 0, 0)), asyncio.create_task(anext(kept[2])),
                     owner.topic("int32"), owner.stream("int32"), netobj.Pool(10, 1).take()]
            await asyncio.to_thread(started.wait)

        asyncio.run(main(open_owner() if sys.argv[1] == "the package's" else None))""", owners_loop)
    assert program.communicate(timeout=PATIENCE_S)[0] == "[None, None, 'a']\n" and program.returncode == 0
