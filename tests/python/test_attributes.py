"""No change to an attribute is lost: the object gets it, or it is refused."""
import asyncio
import concurrent.futures
import copy
import dataclasses
import operator
import pickle
import threading

import numpy
import pytest

import netobj
from support import ANYWHERE, PATIENCE_S, Thing, eventually

shelves = netobj.loads("""
    module shelves {
      struct Label { string text; sequence<long> marks; };
      union Choice switch (long) { case 1: sequence<string> words; case 2: long number; };
      struct Chain { @external Chain next; };
      typedef float Grid[2][2];
      interface Plain {
        attribute sequence<long> numbers;
        void add(in long number);
      };
      @replicable interface Shelf {
        attribute sequence<long> numbers;
        attribute map<string, Label> labels;
        attribute map<Label, Label> pairs;
        attribute Choice choice;
        attribute Chain chain;
        attribute Grid grid;
        attribute any extra;
        attribute Shelf next;
      };
    };""").shelves
Label = shelves.Label


def contents():
    return {"numbers": [2, 1], "labels": {"a": Label("a", [1])}, "pairs": [(Label("key"), Label("value"))],
            "choice": shelves.Choice(words=["one"]), "grid": [[1, 2], [3, 4]],
            "extra": netobj.Any("shelves::Label", Label("extra"))}


class Shelf(shelves.Shelf):
    def __init__(self, **more):
        for name, value in {**contents(), **more}.items():
            setattr(self, name, value)


def contents_of(shelf):
    return {name: getattr(shelf, name) for name in contents()}


@pytest.fixture(params=["owner", "proxy", "replica"])
def shelf(request, share):
    own = Shelf()
    proxy = share(own)
    return own if request.param == "owner" else proxy if request.param == "proxy" else netobj.replicate(proxy)


CHANGES = """numbers.append(3); numbers.extend([3]); numbers.insert(0, 3); numbers.remove(1); numbers.pop()
    numbers.clear(); numbers.sort(); numbers.reverse(); numbers[0] = 3; numbers[:] = []; numbers.__delitem__(0)
    labels['b'] = None; labels.__delitem__('a'); labels.pop('a'); labels.popitem(); labels.clear()
    labels.update(b=None); labels.setdefault('b'); labels['a'].text = 'b'; labels['a'].__delattr__('text')
    labels['a'].marks.append(2); labels['a'].marks += [2]; pairs[0][1].text = 'b'; choice.words.append('two')
    grid[0][0] = 9; grid[1, 1] = 9; extra.value.marks.append(1)""".replace("\n", ";").split(";")


def test_a_change_in_place_to_an_attribute_that_is_a_copy_is_refused(shelf):
    for change in CHANGES:
        with pytest.raises(TypeError, match="assign the attribute"):
            exec(f"shelf.{change.strip()}")
    with pytest.raises(ValueError, match="read-only"):
        numpy.asarray(shelf.grid)[0, 0] = 9
    assert contents_of(shelf) == contents()


def test_a_read_only_value_looks_like_a_plain_one_and_can_be_sent(shelf, share):
    assert contents() == contents_of(shelf) == contents_of(share(Shelf(**contents_of(shelf))))
    assert repr(shelf.labels) == repr(contents()["labels"])
    assert isinstance(shelf.numbers, list) and isinstance(shelf.labels, dict) and isinstance(shelf.labels["a"], Label)


def test_an_operator_that_assigns_changes_the_attribute(shelf):
    before = shelf.numbers
    shelf.numbers += (3,)
    shelf.numbers *= 2
    shelf.labels |= {"b": Label("b")}
    assert (shelf.numbers, list(shelf.labels)) == ([2, 1, 3] * 2, ["a", "b"])
    assert operator.iadd(before, [3]) == [2, 1, 3] and before == [2, 1]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, copy.copy])
def test_a_copy_of_a_read_only_value_can_be_changed(shelf, duplicate):
    numbers, labels, choice, grid = map(duplicate, (shelf.numbers, shelf.labels, shelf.choice, shelf.grid))
    numbers.append(3)
    labels["a"] = dataclasses.replace(labels["a"], text="b")
    choice.words = ["two"]
    grid[0][0] = 9
    shelf.numbers, shelf.labels, shelf.choice, shelf.grid = numbers, labels, choice, grid
    assert (shelf.numbers, shelf.labels["a"].text, shelf.choice.words) == ([2, 1, 3], "b", ["two"])
    assert shelf.grid == [[9, 2], [3, 4]]
    assert type(pickle.loads(pickle.dumps(shelf.numbers))) is list


def test_a_deep_value_is_read_only_to_its_end(share):
    chain = None
    for _ in range(50):
        chain = shelves.Chain(chain)
    last = share(Shelf(chain=chain)).chain
    while last.next:
        last = last.next
    with pytest.raises(TypeError, match="assign the attribute"):
        last.next = chain


def test_an_ordinary_attribute_is_its_owners_to_change_in_place(share):
    class Plain(shelves.Plain):
        def add(self, number):
            self.numbers.append(number)

    proxy = share(Plain())
    proxy.add(1)
    proxy.numbers += [2]
    proxy.add(3)
    assert proxy.numbers == [1, 2, 3]
    with pytest.raises(TypeError, match="assign the attribute"):
        proxy.numbers.append(4)
    with pytest.raises(TypeError, match="assign the attribute"):
        asyncio.run(netobj.aget(proxy, "numbers")).append(4)


def test_objects_keep_their_stored_attributes_when_their_space_closes(share, owner, new_space):
    own = Shelf(next=Shelf())
    share(own).next.numbers = [7]
    owner.collect()
    owner.close()
    assert contents_of(own) == contents() and own.next.numbers == [7]
    own.next.numbers.append(8)
    other = new_space()
    other.export("shelf", own)
    assert own.next.numbers == [7, 8]


def test_a_method_that_runs_while_its_space_closes_loses_no_attribute(new_space, client):
    owner, early, late, has_started = new_space(listen=ANYWHERE, grace=PATIENCE_S), Shelf(), Shelf(), threading.Event()

    def act():
        has_started.set()
        eventually(lambda: type(early.numbers) is list)
        early.numbers = [7]
        return late

    owner.export("early", early)
    owner.export("thing", Thing(action=act))
    with concurrent.futures.ThreadPoolExecutor() as pool:
        pool.submit(client.lookup(f"{owner.address}/thing").act)
        assert has_started.wait(PATIENCE_S)
        owner.close()
    assert early.numbers == [7] and contents_of(late) == contents()


def test_a_revoked_object_keeps_its_stored_attributes(share, owner):
    own = Shelf()
    share(own).numbers = [7]
    owner.revoke(own)
    assert own.numbers == [7] and share(own).numbers == [7]
