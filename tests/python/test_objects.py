"""The identity and the lives of objects and proxies."""
import contextlib
import copy
import gc
import os
import pickle
import queue
import sys
import weakref

import pytest

import netobj
from netobj import Counter
from support import ANYWHERE, PATIENCE_S, Mirror, Thing, eventually, kinds, sample


def test_an_object_comes_home_as_itself_and_a_reference_has_one_proxy(share):
    own, mine = Thing(), Thing()
    proxy = share(own)
    assert proxy.echo(mine) is mine and proxy.echo(proxy) is proxy and share(own) is proxy
    assert copy.deepcopy([proxy])[0] is proxy
    with pytest.raises(TypeError):
        pickle.dumps(proxy)


def test_an_object_lives_while_a_proxy_does(share, owner):
    own = Thing("kept")
    alive, proxy = weakref.ref(own), share(own)
    del own
    owner.collect()
    assert proxy.name == "kept"
    del proxy
    eventually(lambda: alive() is None)


def test_many_objects_come_and_go(share, owner, client):
    factory = share(Thing())
    things = [factory.make(str(number)) for number in range(3000)]
    del things[::2]
    assert all(factory.echo(thing) is thing for thing in things[::10])
    del things
    eventually(lambda: owner.count(Counter.OBJECTS) == 1 == client.count(Counter.SURROGATES))


def test_an_object_that_is_sent_again_as_its_last_holder_lets_go_stays_whole(share):
    own = Thing("again")
    giver = share(Thing(action=lambda: own))
    assert all(giver.act().value.name == "again" for _ in range(1000))


def test_a_cycle_through_a_proxy_within_one_process_is_pythons_to_collect(share, owner):
    proxy = share(Thing())
    netobj.watch(proxy, lambda reason, kept=proxy: None)
    del proxy
    gc.collect()
    eventually(lambda: owner.count(Counter.OBJECTS) == 0)


@pytest.mark.skipif(not sys.getallocatedblocks(), reason="only Python's own allocator counts blocks")
def test_calls_leak_no_python_memory(share, owner, client):
    def refuse():
        with netobj.Call(100):
            raise netobj.NotFound(netobj.served_call().operation)

    thing, mirror = share(Thing(action=refuse)), share(Mirror())

    def blocks_after(rounds):
        for _ in range(rounds):
            mirror.everything(kinds.Everything(ages={"a": 1000}, cargo=Thing(), rights=513))
            thing.make("name").divide(1000, b=3, note="note")
            with contextlib.suppress(netobj.NotFound), netobj.Call(100, metadata={"key": "value"}):
                thing.act()
            with contextlib.suppress(TypeError):
                mirror.everything(kinds.Everything(groups={1000: [Thing()]}))
        eventually(lambda: owner.count(Counter.OBJECTS) == 2 and client.count(Counter.OBJECTS) == 0)
        owner.collect()
        gc.collect()
        getattr(sys, "_clear_internal_caches", sys._clear_type_cache)()  # Python 3.13 has the new name.
        return sys.getallocatedblocks()

    before = blocks_after(50)
    assert blocks_after(500) - before < 250


def test_types_are_checked(share, owner, client, new_space):
    thing = share(Thing())
    assert isinstance(thing, sample.Named) and isinstance(thing, netobj.Object)
    assert not isinstance(thing, (sample.Special, Thing))
    for wrong in sample.Mirror(), share(sample.Mirror()), object():
        with pytest.raises(TypeError, match="value: expected sample::Thing"):
            thing.next = wrong
    with pytest.raises(netobj.WrongType):
        client.lookup(client.to_text(thing), sample.Mirror)
    with pytest.raises(ValueError, match="another space"):
        thing.echo(new_space().lookup(client.to_text(thing)))
    with pytest.raises(TypeError, match="can't be both"):
        type("Both", (sample.Thing, sample.Mirror), {})


def test_a_closed_space_lets_go_of_its_objects_and_its_proxies_say_so(share, owner, client):
    own = Thing()
    alive, proxy = weakref.ref(own), share(own)
    del own
    owner.close()
    eventually(lambda: alive() is None and netobj.is_gone(proxy))
    client.close()
    for attempt in lambda: proxy.echo(Thing()), lambda: proxy.name, lambda: client.lookup("unix:@nowhere/x"):
        with pytest.raises(netobj.Gone):
            attempt()


def test_a_text_lasts_as_long_as_python_keeps_the_object(owner, client):
    own = Thing("written")
    alive, text = weakref.ref(own), owner.to_text(own)
    for _ in range(2):
        assert client.lookup(text).name == "written"
        client.collect()
        owner.collect()
    del own
    eventually(lambda: alive() is None)
    with pytest.raises(netobj.Gone):
        client.lookup(text)


def test_a_weak_reference_outlives_its_proxy_but_not_its_object(owner, client):
    owner.export("thing", Thing("named"))
    weak = netobj.Weak(client.lookup(f"{owner.address}/thing"))
    eventually(lambda: client.count(Counter.SURROGATES) == 0)
    assert weak().name == "named"
    owner.export("thing", None)
    eventually(lambda: owner.count(Counter.OBJECTS) == 0)
    assert weak() is None


# ---- Watches and names

def test_a_watch_hears_of_a_revocation_unless_it_is_cancelled(share, owner):
    own, reasons = Thing(), queue.SimpleQueue()
    proxy = share(own)
    netobj.watch(proxy, lambda reason: reasons.put("cancelled")).cancel()
    netobj.watch(proxy, reasons.put)
    owner.revoke(own)
    assert reasons.get(timeout=PATIENCE_S) is netobj.Reason.REVOKED and reasons.empty()
    with pytest.raises(netobj.Gone):
        proxy.add(1)
    assert share(own).add(1) == 11


def test_an_owner_hears_each_time_that_its_clients_have_left(share):
    own, news = Thing(), queue.SimpleQueue()
    netobj.watch_clients(own, lambda: news.put("deserted"))
    giver = share(Thing(action=lambda: own))
    for _ in range(3):
        assert giver.act().value.add(1) == 11
        assert news.get(timeout=PATIENCE_S) == "deserted"


@pytest.mark.parametrize("interface", [(), (sample.Thing,)])
def test_a_follower_goes_on_with_the_next_owner(new_space, client, interface):
    first, names = new_space(listen=ANYWHERE), queue.SimpleQueue()
    first.export("thing", Thing("first"))
    follower = client.follow(f"{first.address}/thing", *interface)
    netobj.watch_name(follower, lambda thing: names.put(thing.name))
    assert follower.name == "first" == names.get(timeout=PATIENCE_S)
    assert netobj.current(follower) is client.lookup(f"{first.address}/thing")
    first.close()
    new_space(listen=first.address).export("thing", Thing("second"))
    assert names.get(timeout=PATIENCE_S) == "second" == follower.name


def test_a_published_object_is_found_at_the_service(start, new_space, tmp_path):
    daemon = start(f"{os.environ['PROGRAMS']}/netobjd", f"--netobj-listen={ANYWHERE}", "--data", tmp_path)
    service = daemon.stdout.readline().strip()
    publisher, finder = new_space(listen=ANYWHERE, service=service), new_space(service=service)
    publisher.publish("thing", Thing("published"))
    assert finder.lookup("service:thing").name == "published"
    publisher.publish("thing", None)
    with pytest.raises(netobj.NotFound):
        finder.lookup("service:thing")
    with pytest.raises(netobj.Invalid):
        new_space().publish("thing", Thing())


def test_a_placeholder_is_determined_once(share, owner):
    placeholder, own = owner.placeholder(), Thing()
    remote = share(placeholder)
    with pytest.raises(netobj.Timeout), netobj.Call(0.01):
        remote.await_()
    placeholder.determine(own)
    assert remote.is_determined
    assert placeholder.await_().value is own
    with pytest.raises(netobj.ports().AlreadyDetermined):
        remote.determine(1)


def test_a_port_carries_values_and_objects(share, owner):
    port, own = owner.port(2), Thing()
    remote = share(port)
    remote.send(own)
    remote.close()
    assert remote.receive().value is own
    with pytest.raises(netobj.ports().PortClosed):
        port.receive()


# ---- Replicas

class Vertex(sample.Vertex):
    def __init__(self, weight, *edges):
        self.weight = weight
        self.edges = list(edges)


def test_a_replica_is_local_until_it_is_propagated(share, owner):
    own = Vertex(1, Vertex(2))
    replica = netobj.replicate(share(own))
    netobj.fetch(replica, depth=1)
    calls = owner.count(Counter.CALLS)
    replica.weight = 5
    assert netobj.is_replica(replica) and netobj.replicate(replica.edges[0]).weight == 2
    assert (own.weight, owner.count(Counter.CALLS)) == (1, calls)
    netobj.propagate(replica)
    assert own.weight == 5
    own.weight = replica.weight = 6
    with pytest.raises(netobj.Conflict):
        netobj.propagate(replica)


def test_a_replica_is_refreshed_reverted_and_discarded(share, client):
    own = Vertex(1)
    replica = netobj.replicate(share(own))
    own.weight = 2
    assert replica.weight == 1
    netobj.refresh(replica)
    assert replica.weight == 2
    replica.weight = 3
    netobj.revert(replica)
    assert replica.weight == 2
    own.weight, replica.weight = 4, 5
    with pytest.raises(netobj.Conflict):
        netobj.refresh(replica)
    netobj.discard(replica)
    with pytest.raises(netobj.NotFound):
        replica.weight
    assert (own.weight, client.count(Counter.REPLICAS)) == (4, 0)


@pytest.mark.parametrize("cycles", ["off", "trace", "probe"])
def test_an_object_that_a_weakref_gives_back_keeps_its_attributes_and_its_text(new_space, cycles):
    owner, own = new_space(cycles=cycles), Vertex(7)
    weak, text = weakref.ref(own), owner.to_text(own)
    owner.export("vertex", own)
    del own
    owner.collect()
    own = weak()
    owner.export("vertex", None)
    owner.collect()
    assert own.weight == 7 and owner.lookup(text) is own
    del own
    eventually(lambda: weak() is None)


def test_stored_attributes_last_as_long_as_their_object(share, owner, client):
    chain = Vertex(0)
    last = weakref.ref(chain)
    for weight in range(1, 2000):
        chain = Vertex(weight, chain)
    share(chain).weight = -1
    client.collect()
    owner.collect()
    second = chain.edges[0]
    assert chain.weight == -1
    del chain
    owner.collect()
    assert (second.weight, second.edges[0].weight, last().weight) == (1998, 1997, 0)
    del second
    eventually(lambda: last() is None)


def test_an_attribute_that_cannot_be_stored_loses_no_other(share):
    bad = Vertex("heavy")
    own = Vertex(1, bad)
    with pytest.raises(TypeError, match="sample::Vertex.weight"):
        share(own)
    bad.weight = 2
    assert share(own).edges[0].weight == 2
