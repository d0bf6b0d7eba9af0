"""Cycles that nobody has declared, and each way in which Python can get at an enclosed object."""
import gc
import os
import subprocess
import sys
import threading
import weakref

import pytest

import oracle
from support import ANYWHERE, HERE, Thing, eventually


class Mortal(Thing):
    gone: list = []

    def __del__(self):
        self.gone.append(self.name)


@pytest.fixture(autouse=True)
def gone():
    gc.collect()
    Mortal.gone.clear()
    return Mortal.gone


@pytest.fixture
def owner(new_space):
    return new_space(listen=ANYWHERE, cycles=oracle.CYCLES)


@pytest.fixture
def client(new_space):
    return new_space(listen=ANYWHERE, cycles=oracle.CYCLES)


@pytest.fixture
def settle(owner, client):
    """It searches before it walks, since a walk would make up for an enclosure that has failed to open."""
    def settle():
        for space in (owner, client) * 2:
            space._collect()
        for space in (owner, client) * 2:
            space.collect()

    return settle


@pytest.fixture
def search(owner, client):
    """Searches before the owner's walk can see what the test has changed. Only `settle` walks there."""
    for space in owner, client:
        space._walker.stop()

    def search():
        client.collect()
        for space in (owner, client) * 2:
            space._collect()

    return search


@pytest.fixture
def ring(share, settle):
    """Makes a -> b -> a, and returns the client's proxy for a once both are enclosed."""
    def ring(a=None):
        proxy, b = share(a or Mortal("a")), Mortal("b")
        b.next = proxy
        proxy.next = b
        del a, b
        settle()
        return proxy

    return ring


def why(space, text):
    return subprocess.run([f"{os.environ['PROGRAMS']}/netobj", "why", space.address, text], capture_output=True,
                          text=True, check=True).stdout


def test_random_programs_finalize_the_same_objects_as_in_one_process():
    assert oracle.compare(range(20 if "SANITIZER" in os.environ else 200), threads=2) > 100


def test_a_ring_stays_while_it_is_held_and_then_goes_by_itself(ring, gone):
    proxy = ring()
    assert proxy.next.name == "b" and not gone
    del proxy
    eventually(lambda: sorted(gone) == ["a", "b"])


def test_a_ring_whose_member_holds_itself_goes_without_a_collection_of_pythons(ring, gone):
    a = Mortal("a")
    a.action = a.act
    gc.collect()
    proxy = ring(a)
    del a
    gc.collect()
    del proxy
    eventually(lambda: sorted(gone) == ["a", "b"])


def test_a_call_may_move_a_proxy_out_of_an_enclosure(ring, search, settle, gone):
    class Leaky(Mortal):
        def act(self):
            kept.append(self.next)

    kept = []
    ring(Leaky("a")).act()
    search()
    assert kept[0].name == "b" and not gone
    settle()
    assert kept[0].name == "b" and not gone
    kept.clear()
    eventually(lambda: settle() or sorted(gone) == ["a", "b"])


def test_an_enclosed_proxy_that_arrives_again_keeps_its_ring(ring, owner, client, search, settle, gone):
    client.export("b", ring().next)
    settle()
    again = owner.lookup(f"{client.address}/b")
    client.export("b", None)
    search()
    assert again.name == "b" and not gone


def test_a_weak_reference_from_outside_keeps_a_ring(ring, settle, gone):
    own = [Mortal("a")]
    weak = weakref.ref(own[0])
    ring(own.pop())
    settle()
    assert weak().next.name == "b" and not gone
    del weak
    eventually(lambda: sorted(gone) == ["a", "b"])


def test_a_weak_reference_from_inside_does_not(ring, gone):
    own = [Mortal("a")]
    own[0].children = [weakref.ref(own[0])]
    ring(own.pop())
    eventually(lambda: sorted(gone) == ["a", "b"])


def generator(held):
    yield


async def coroutine(held):
    pass


async def async_generator(held):
    yield


@pytest.mark.filterwarnings("ignore:coroutine .* was never awaited")
@pytest.mark.parametrize("start, frame", [(generator, "gi_frame"), (coroutine, "cr_frame"),
                                          (async_generator, "ag_frame")])
def test_a_frame_keeps_the_variables_of_its_generator(ring, settle, gone, start, frame):
    class Suspended(Mortal):
        def act(self):
            self.next = start(self.next)
            frames.append(getattr(self.next, frame))

    frames = []
    ring(Suspended("a")).act()
    settle()
    assert frames[0].f_locals["held"].name == "b" and not gone
    frames.clear()
    eventually(lambda: sorted(gone) == ["a", "b"])


def test_the_dict_of_an_object_keeps_its_attributes(ring, settle, gone):
    """Python 3.13.5 leaves the values in the object, and its tp_traverse skips the dict."""
    class Open(Mortal):
        def act(self):
            dicts.append(vars(self))

    dicts = []
    ring(Open("a")).act()
    settle()
    assert dicts[0]["next"].name == "b" and not gone
    dicts.clear()
    eventually(lambda: sorted(gone) == ["a", "b"])


def test_a_reference_that_a_generator_borrows_does_not_hide_one_from_outside(ring, settle, gone):
    """Python 3.14 does not count the argument that waits on the stack."""
    def waiting(held):
        print(held, (yield))

    class Suspended(Mortal):
        def act(self):
            kept.append(self.next)
            self.next = waiting(self.next)
            next(self.next)

    kept = []
    ring(Suspended("a")).act()
    settle()
    assert kept[0].name == "b" and not gone
    kept.pop().next.next = None
    eventually(lambda: sorted(gone) == ["a", "b"])


def test_a_weak_reference_with_attributes_is_found_from_its_target(ring, client, settle, gone):
    class Tagged(weakref.ref):
        pass

    class Tagger(Mortal):
        def act(self):
            tagged = Tagged(target)
            tagged.tag, self.next = self.next, tagged

    target = Thing()
    proxy = ring(Tagger("a"))
    proxy.act()
    client.export("held", proxy)
    del proxy
    settle()
    found = weakref.getweakrefs(target)[0].tag
    client.export("held", None)
    settle()
    assert found.name == "b" and not gone


def test_a_thread_may_swap_an_object_for_an_enclosed_weak_reference_during_a_walk(ring, owner, settle, gone):
    """weakref.ref gives the reference that the ring has already. The chain puts slices between it and its target."""
    class Deep(Mortal):
        def act(self):
            inner = Thing("inner")
            inner.next, self.next = self.next, inner
            owner.to_text(inner)
            for _ in range(20000):
                self.next = [self.next]
            self.weak = weakref.ref(inner)
            held.append(inner)

    def swap():
        while not is_done.wait(0.0002):
            held[0] = held[0]() if type(held[0]) is weakref.ref else weakref.ref(held[0])

    held, is_done = [], threading.Event()
    ring(Deep("a")).act()
    swapper = threading.Thread(target=swap)
    swapper.start()
    for _ in range(3 if "SANITIZER" in os.environ else 30):
        settle()
    is_done.set()
    swapper.join()
    assert not gone
    held.clear()
    eventually(lambda: sorted(gone) == ["a", "b"])


def test_a_type_that_cannot_be_walked_keeps_a_ring(ring, settle, gone):
    numpy = pytest.importorskip("numpy")

    class Hiding(Mortal):
        def act(self):
            self.hidden = numpy.array([self.next, None])

    ring(Hiding("a")).act()
    settle()
    assert not gone


def test_what_gc_get_objects_finds_stays_alive(ring, client, search, settle, gone):
    client.export("held", ring())
    settle()
    found = [each for each in gc.get_objects() if type(each) is Mortal and each.name == "a"]
    client.export("held", None)
    search()
    assert found[0].next.name == "b" and not gone


def test_a_finalizer_can_call_and_keep_an_enclosed_proxy(share, search, settle, gone):
    class Reviver(Thing):
        def __del__(self):
            kept.append(self.next)

    kept = []
    proxy = share(Reviver())
    proxy.next = Mortal("b")
    settle()
    del proxy
    eventually(lambda: kept)
    search()
    assert kept[0].name == "b" and not gone
    kept.clear()
    eventually(lambda: gone == ["b"])


def test_a_ring_with_a_pinned_member_goes(ring, owner, gone):
    own = [Mortal("a")]
    own[0].action = own[0].act
    text = owner.to_text(own[0])
    proxy = ring(own.pop())
    assert owner.lookup(text).name == "a"
    del proxy
    eventually(lambda: sorted(gone) == ["a", "b"])


def test_walks_change_nothing_in_a_heap_that_is_only_called(ring, owner):
    def number_of_next_object():
        own = Thing()
        return int(why(owner, owner.to_text(own)).split("#")[1].split()[0])

    proxy = ring()
    before = number_of_next_object()
    others = number_of_next_object() - before
    for _ in range(20):
        assert proxy.name == "a"
        owner.collect()
    assert number_of_next_object() - before < 2 * others + 5, "enclosures were replaced"


def test_many_objects_that_share_many_proxies_go(share, gone):
    class Maker(Thing):
        def make(self, name):
            made = Mortal(name)
            made.shared = self.shared
            return made

        def echo(self, object):
            self.shared.append(object)

    maker = Maker()
    maker.shared = []
    proxy = share(maker)
    for _ in range(300):
        other = Mortal("other")
        other.next = proxy.make("own")
        proxy.echo(other)
    del maker, proxy, other
    eventually(lambda: len(gone) == 600)


def test_a_long_chain_within_python_needs_no_recursion(ring, gone):
    class Deep(Mortal):
        def act(self):
            for _ in range(20000):
                self.next = [self.next]

    ring(Deep("a")).act()
    eventually(lambda: sorted(gone) == ["a", "b"])


def test_why_names_classes_attributes_and_variables(ring, client, settle):
    global variable
    variable = [ring()]
    text = client.to_text(variable[0].next)
    settle()
    answer = why(client, text)
    del variable
    assert "held by a list in the variable variable of the module test_cycles" in answer
    assert ", held by the attribute next of a test_cycles.Mortal\n" in answer
    assert "a Python test_cycles.Mortal" in answer and "cycles=off" not in answer


def test_why_says_that_a_space_with_no_collector_hides_its_cycles(new_space, owner, monkeypatch):
    monkeypatch.delenv("NETOBJ_CYCLES", raising=False)
    owner.export("maker", Thing())
    plain = new_space()
    kept = plain.lookup(f"{owner.address}/maker").make("kept")
    answer = eventually(lambda: "a retain" in (text := why(owner, plain.to_text(kept))) and text)
    assert "\n\nThe space at the top of this path has cycles=off" in answer and "--netobj-debug" not in answer


def test_the_demo_frees_rings_through_c(start):
    script = HERE.parents[1] / "examples/demo/mixed_rings.py"
    demo = start(sys.executable, script, f"{os.environ['PROGRAMS']}/demo-peer")
    assert "0 in C and   0 in Python" in demo.stdout.readlines()[-1] and demo.wait() == 0
