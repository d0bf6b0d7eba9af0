"""Arguments, outputs, attributes, errors, deadlines and metadata."""
import concurrent.futures
import logging
import queue
import re
import threading

import pytest

import netobj
from support import HERE, PATIENCE_S, Thing, eventually, sample


def raising(exception):
    def action():
        raise exception
    return action


def test_arguments_go_by_position_or_name_and_have_defaults(share):
    thing = share(Thing())
    assert [thing.add(1, 2), thing.add(1), thing.add(b=5, a=1), thing.add(1, b=3)] == [3, 11, 6, 4]
    assert thing.divide(7, 2, "done") == (3, 1, "done!")


@pytest.mark.parametrize("arguments, keywords, words", [
    ((), {}, ": a: the argument is missing"), ((1, 2, 3), {}, " takes 2 arguments, not 3"),
    ((1,), {"c": 1}, " has no parameter 'c'"), ((1,), {"a": 1}, " got 'a' twice"),
    ((1, "2"), {}, ": b: expected int32, not str")])
def test_wrong_arguments_are_refused_by_name(share, arguments, keywords, words):
    with pytest.raises(TypeError, match=re.escape("sample::Thing.add" + words)):
        share(Thing()).add(*arguments, **keywords)


def test_keywords_get_an_underscore(share):
    class Keywords(sample.Thing):
        def lambda_(self, class_, self_):
            self.got = class_, self_.from_

    own = Keywords()
    share(own).lambda_(class_=True, self_=sample.Span(from_=4))
    assert own.got == (True, 4) and sample.Thing.Size.None_ == 1


def test_attributes_are_properties(share):
    class Computed(sample.Thing):
        name = property(lambda self: "computed")

    own = Computed()
    thing = share(own)
    assert (thing.name, thing.next) == ("computed", None)
    thing.next = thing
    assert own.next is own and thing.next is thing
    own.next = None
    for name in "name", "undeclared":
        with pytest.raises(AttributeError):
            setattr(thing, name, "x")


def test_a_peer_reaches_only_what_the_owners_idl_declares(owner, client):
    owner.export("thing", Thing(action=print))
    forged = netobj.loads("module sample { interface Thing { void action(); attribute string name; }; };")
    thing = client.lookup(f"{owner.address}/thing", forged.sample.Thing)
    netobj.load(HERE / "sample.idl")
    with pytest.raises(netobj.Unimplemented):
        thing.action()
    with pytest.raises(netobj.Unimplemented):
        thing.name = "changed"


def test_one_way_calls_arrive_in_order(share):
    numbers = queue.SimpleQueue()
    own = Thing()
    own.poke = numbers.put
    thing = share(own)
    for number in range(200):
        thing.poke(number)
    assert [numbers.get(timeout=PATIENCE_S) for _ in range(200)] == list(range(200))


def test_many_threads_call_and_are_called_back(share):
    server = Thing()
    server.action = lambda: server.next.add(1, 2)
    remote = share(server)
    remote.next = Thing()
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        assert set(pool.map(lambda _: remote.act().value, range(400))) == {3}


# ---- Errors

def test_a_declared_exception_arrives_with_its_fields(share, caplog):
    class Refusing(sample.Thing):
        def echo(self, object):
            raise sample.Refused("no", evidence=object, args_=3)

    evidence = Thing()
    with pytest.raises(sample.Refused, match="why='no'") as caught:
        share(Refusing()).echo(evidence)
    assert (caught.value.evidence, caught.value.args_) == (evidence, 3) and not caplog.records


def test_a_c_owners_exception_has_the_class_of_any_idl_that_defines_it_alike(shop):
    local = netobj.loads("module shop { interface Cart; exception SoldOut { string item; int64 left; Cart cart; }; };")
    cart = shop.open("mine")
    with pytest.raises(local.shop.SoldOut) as caught:
        cart.add("unicorn", 1 << 40)
    assert caught.value.cart is cart


@pytest.mark.parametrize("action, words", [
    (raising(KeyError("key")), "raised KeyError: 'key'"), (raising(SystemExit()), "raised SystemExit"),
    (raising(sample.Refused()), "raised Refused"), (lambda: [], "result: expected")])
def test_any_other_failure_of_a_method_is_logged_with_its_traceback(share, caplog, action, words):
    with pytest.raises(netobj.Failed, match=words) as caught:
        share(Thing(action=action)).act()
    record, = caplog.records
    assert caught.value.may_have_run and record.name == "netobj" and record.exc_info
    assert "sample::Thing.act" in record.message


def test_a_method_may_answer_with_any_kind_of_error(share, caplog):
    with pytest.raises(netobj.NotFound, match="no such thing"):
        share(Thing(action=raising(netobj.NotFound("no such thing")))).act()
    with pytest.raises(NotImplementedError, match="no method for sample::Thing.add"):
        share(sample.Thing()).add(1)
    assert not caplog.records


def test_the_librarys_log_goes_to_logging(owner, client, caplog):
    with pytest.raises(netobj.NotFound) as caught:
        client.lookup(f"{owner.address}/missing")
    assert not caught.value.may_have_run
    record, = eventually(lambda: caplog.records)
    assert record.levelno == logging.WARNING and "missing" in record.message


# ---- What goes with a call

def until_cancelled(started, ended):
    def action():
        call = netobj.served_call()
        started.set()
        eventually(lambda: call.is_cancelled)
        ended.set()
    return action


def test_a_timeout_ends_a_call_at_both_ends(share):
    started, ended = threading.Event(), threading.Event()
    thing = share(Thing(action=until_cancelled(started, ended)))
    with pytest.raises(TimeoutError), netobj.Call(timeout=0.05):
        thing.act()
    assert not started.is_set() or ended.wait(PATIENCE_S)


def test_cancelling_reaches_the_calls_that_the_method_makes(share):
    started, ended = threading.Event(), threading.Event()
    middle = Thing(action=lambda: middle.next.act())
    remote = share(middle)
    remote.next = Thing(action=until_cancelled(started, ended))
    call = netobj.Call(metadata={"key": "value"})
    threading.Thread(target=lambda: started.wait(PATIENCE_S) and call.cancel()).start()
    with pytest.raises(netobj.Cancelled), call:
        remote.act()
    assert ended.wait(PATIENCE_S)


def test_a_method_hands_on_its_deadline_but_not_its_metadata(share):
    seen = []

    def note():
        seen.append((netobj.served_call().metadata, netobj.served_call().remaining))

    def pass_on():
        note()
        middle.next.act()
        with netobj.Call(metadata={"own": "2"}, detached=True):
            middle.next.act()

    middle = Thing(action=pass_on)
    remote = share(middle)
    remote.next = Thing(action=note)
    with netobj.Call(100, metadata={"Token": "secret", "gone": "x"}), netobj.Call(200, metadata={"gone": None}):
        remote.act()
    assert [metadata for metadata, _ in seen] == [{"token": "secret"}, {}, {"own": "2"}]
    assert 50 < seen[1][1] <= 101 and seen[2][1] is None
    remote.act()
    assert seen[3] == ({}, None) and netobj.served_call() is None


def test_a_method_knows_its_caller(share, client):
    calls = []
    share(Thing(action=lambda: calls.append(netobj.served_call()))).act()
    assert (calls[0].operation, calls[0].caller_space, calls[0].caller_is_trusted) == ("act", client.id, True)
