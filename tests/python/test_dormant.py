"""Texts and weak references of other spaces last as long as the Python object, and keep nothing alive."""
import gc
import os
import queue
import signal
import threading
import time
import weakref

import pytest

import netobj
from netobj import Counter
from support import ANYWHERE, PATIENCE_S, Thing, eventually, sample

KEEPER = """
    import weakref

    class Keeper(Thing):
        def make(self, name):
            self.kept = Thing(name)
            alive.append(weakref.ref(self.kept))
            return self.kept

        def act(self):
            self.kept = None

        def add(self, a, b):
            return space.count(netobj.Counter.OBJECTS)

        def carry(self, value):
            return alive[-1]() is not None

    alive = []
    with netobj.Space(listen=ANYWHERE, cycles=sys.argv[1]) as space:
        space.export("keeper", Keeper())
        print(space.address)
        space.serve()
"""


@pytest.fixture
def start_keeper(start_python, client):
    """Another process keeps what `make` has made until `act`. `add` counts its objects."""
    return lambda cycles: client.lookup(start_python(KEEPER, cycles).stdout.readline().strip() + "/keeper")


@pytest.fixture
def rest(owner, client):
    """Waits until the owner's exports are finalized, and Python has heard of that."""
    def rest():
        eventually(lambda: owner.count(Counter.OBJECTS) == 0)
        owner.collect()

    return rest


@pytest.mark.parametrize("cycles", ["off", "trace"])
def test_a_weak_reference_and_a_text_last_while_the_owners_python_has_the_object(start_keeper, client, cycles):
    keeper = start_keeper(cycles)
    proxy = keeper.make("kept")
    weak, text = netobj.Weak(proxy), client.to_text(proxy)
    del proxy
    for find in (weak, lambda: client.lookup(text)) * 2:
        eventually(lambda: keeper.add(0) == 1)
        assert find().name == "kept"
    proxy = weak()
    keeper.act()
    assert proxy.name == "kept" and client.to_text(proxy) == text
    del proxy
    eventually(lambda: not keeper.carry(None).value)
    assert weak() is None
    with pytest.raises(netobj.Gone):
        client.lookup(text)


def test_a_program_in_c_finds_the_object_by_a_text_that_a_client_wrote(share, rest, client, start):
    own = Thing()
    text = client.to_text(share(own))
    rest()
    command = start(f"{os.environ['PROGRAMS']}/netobj", "call", text, "add", '{"a": 100, "b": 23}')
    assert "123" in command.stdout.read() and command.wait() == 0


SLEEPER = """
    def persist(call):
        while True:
            try:
                return call()
            except netobj.Unreachable:
                pass

    with netobj.Space() as space:
        target, argument, watched = [persist(lambda: space.lookup(text)) for text in sys.argv[1:]]
        print("holding")
        input()
        try:
            with netobj.Call(timeout=0.3):
                persist(lambda: target.echo(argument))
        except netobj.Timeout:
            print("waiting")
        print(persist(lambda: target.echo(argument).name))
"""


def test_a_call_of_an_evicted_client_waits_until_its_target_is_revived(new_space, start_python):
    owner = new_space(listen=ANYWHERE, lease="500ms", workers=1)
    own, is_busy, may_go_on = [Thing("target"), Thing("argument"), Thing()], threading.Event(), threading.Event()
    netobj.watch_clients(own[2], lambda: (is_busy.set(), may_go_on.wait(PATIENCE_S)))  # It takes the only worker.
    sleeper = start_python(SLEEPER, *map(owner.to_text, own))
    assert sleeper.stdout.readline() == "holding\n"
    sleeper.send_signal(signal.SIGSTOP)
    eventually(lambda: is_busy.is_set() and owner.count(Counter.OBJECTS) <= 1)
    sleeper.send_signal(signal.SIGCONT)
    print(file=sleeper.stdin, flush=True)
    first_line = sleeper.stdout.readline()
    may_go_on.set()
    assert first_line + sleeper.stdout.read() == "waiting\nargument\n"


def test_an_upgrade_that_races_with_the_objects_death_gets_nothing_or_a_live_object(start_keeper):
    keeper = start_keeper("off")
    for number in range(150):
        weak = netobj.Weak(keeper.make(str(number)))
        dropper = threading.Timer(number % 10 * 0.0005, keeper.act)
        dropper.start()
        found = weak()
        dropper.join()
        assert found is None or found.name == str(number)
        del found
    eventually(lambda: keeper.add(0) == 1 and not keeper.carry(None).value)


def test_a_peer_that_keeps_asking_does_not_keep_an_object_alive(start_keeper):
    keeper = start_keeper("off")
    weak = netobj.Weak(keeper.make("polled"))
    keeper.act()
    eventually(lambda: weak() is None)


def test_an_object_that_is_sent_again_and_again_keeps_its_reference(share, client):
    own = Thing("again")
    giver = share(Thing(action=lambda: own))
    texts = set()
    for number in range(300):
        texts.add(client.to_text(giver.act().value))
        time.sleep(number % 30 == 0 and 0.03)  # This varies how far the owner has got, and waits for nothing.
    assert len(texts) == 1


def test_an_object_that_no_other_space_holds_dies_as_any_python_object_does(share, rest):
    plain, cyclic = Thing(), Thing()
    cyclic.next = cyclic
    alive, weak = [weakref.ref(plain), weakref.ref(cyclic)], [netobj.Weak(share(plain)), netobj.Weak(share(cyclic))]
    rest()
    del plain, cyclic
    assert alive[0]() is None
    gc.collect()
    assert [each() for each in alive + weak] == [None] * 4


def test_an_object_that_holds_itself_goes_though_its_owner_has_written_its_text(owner):
    own = Thing()
    own.next, own.witness = own, Thing()
    text, alive = owner.to_text(own), weakref.ref(own.witness)
    del own
    eventually(lambda: (gc.collect(), alive())[1] is None)
    with pytest.raises(netobj.Gone):
        owner.lookup(text)


def test_revoking_ends_a_weak_reference_that_no_holder_is_behind(share, rest, owner):
    own = Thing()
    weak = netobj.Weak(share(own))
    rest()
    owner.revoke(own)
    assert weak() is None and share(own).add(1) == 11 and weak() is None


def test_an_owner_hears_that_a_client_which_came_by_a_weak_reference_has_left(share, rest, owner):
    own, news = Thing(), queue.SimpleQueue()
    netobj.watch_clients(own, lambda: news.put("deserted"))
    weak = netobj.Weak(share(own))
    for _ in range(2):
        assert news.get(timeout=PATIENCE_S) == "deserted"
        rest()
        proxy = weak()
        owner.collect()
        del proxy


def test_a_closed_space_leaves_nothing_on_its_objects(share, rest, owner):
    own = Thing()
    share(own)
    rest()
    assert weakref.getweakrefcount(own) == 1
    owner.close()
    assert weakref.getweakrefcount(own) == 0


class Vertex(sample.Vertex):
    pass


@pytest.mark.parametrize("find", [gc.get_objects, lambda: gc.get_referrers(Vertex)])
def test_an_object_that_the_gc_module_finds_keeps_its_stored_attributes(share, owner, client, find):
    proxy = share(Vertex())
    proxy.weight = 7
    owner.collect()
    found, = [each for each in find() if type(each) is Vertex]
    del proxy
    client.collect()
    owner.collect()
    assert found.weight == 7
    alive = weakref.ref(found)
    del found
    eventually(lambda: alive() is None)


@pytest.mark.parametrize("cycles", ["trace", "probe"])
class TestWithCycles:
    @pytest.fixture
    def owner(self, new_space, cycles):
        return new_space(listen=ANYWHERE, cycles=cycles)

    @pytest.fixture
    def client(self, new_space, cycles):
        return new_space(listen=ANYWHERE, cycles=cycles)

    def test_a_weak_reference_outlives_a_garbage_cycle_that_held_its_object(self, share, rest, client):
        own, b = Thing("held"), Thing()
        b.next, b.held = share(Thing()), share(own)
        b.next.next, weak = b, netobj.Weak(b.held)
        b.witness = Thing()
        alive = weakref.ref(b.witness)
        del b
        eventually(lambda: alive() is None)
        rest()
        assert weak().name == "held"

    def test_a_cycle_through_an_object_that_was_once_sent_goes(self, share, rest):
        inner, a, b = Thing("inner"), Thing(), Thing()
        weak = netobj.Weak(share(inner))
        rest()
        a.next, b.next = inner, share(a)
        share(inner).next = b
        b.witness = Thing()
        alive = weakref.ref(b.witness)
        del inner, a, b
        eventually(lambda: alive() is None)
        rest()
        assert weak() is None
