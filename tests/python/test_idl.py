"""Loading IDL, learning it from owners, help and options."""
import dataclasses
import inspect
import pydoc
import re
import rlcompleter
import threading

import pytest

import netobj
from support import ANYWHERE, HERE, Thing, kinds, sample


def help_for(what):
    return pydoc.render_doc(what, renderer=pydoc.plaintext)


def test_constants_and_typedefs_are_there():
    assert (sample.HALF, sample.Grid) == (0.5, netobj.Array) and sample.FAVOURITE is kinds.Colour.GREEN
    assert issubclass(kinds.Point, kinds.Base) and issubclass(sample.Special, sample.Named)


def test_help_shows_the_idls_comments_and_types(share):
    for what in share(Thing()), sample.Thing, sample:
        text = help_for(what)
        for words in ("Something to hold.", "add(self, a: int, b: int = 10) -> int", "a: the first term",
                      "in the chain", "Raises sample.Refused.", "note: str) -> tuple[int, int, str]"):
            assert words in text
    assert "from one number to another" in help_for(sample.Span)


def test_a_c_owner_tells_its_idl_for_help_and_completion(shop):
    cart = shop.open("mine")
    assert "Answers with the number of things in the cart." in help_for(cart.add)
    assert list(inspect.signature(cart.add).parameters) == ["item", "count"]
    assert rlcompleter.Completer({"cart": cart}).attr_matches("cart.ling") == ["cart.linger(", "cart.linger_later("]


def test_a_proxy_of_an_unknown_interface_learns_the_rest_when_it_needs_to(client, start_python):
    child = start_python("""
        rare = netobj.loads('#include "sample.idl"\\ninterface Rare : sample::Thing { attribute long rarity; };')
        class Rare(rare.Rare):
            add = Thing.add
        space = netobj.Space(listen=ANYWHERE)
        space.export("thing", Thing(action=Rare))
        print(space.address)
        space.serve()
    """)
    thing = client.lookup(child.stdout.readline().strip() + "/thing")
    first, second = thing.act().value, thing.act().value
    assert first.add(1) == 11
    first.rarity = 3
    assert first.rarity == 3 and "rarity" in dir(second) and type(first) is type(second)
    with pytest.raises(AttributeError):
        second.missing


def test_a_name_that_python_reserves_gets_underscores_until_it_is_free():
    idl = netobj.loads("struct S { long self; long class; long class_; }; enum E { mro, name };")
    assert [field.name for field in dataclasses.fields(idl.S(self=1))] == ["self", "class__", "class_"]
    assert list(idl.E.__members__) == ["mro_", "name"]


def test_any_order_of_inheritance_gives_classes():
    idl = netobj.loads("interface X {}; interface Y {}; interface A : X, Y {}; interface B : Y, X {};"
                       "interface C : A, B {};")
    assert issubclass(idl.C, idl.X)


def test_a_dataclass_can_implement_an_interface(share):
    @dataclasses.dataclass
    class Plain(sample.Named):
        name: str
        size: int

    assert share(Plain("plain", 1)).name == "plain"


def test_mistakes_and_omissions_in_idl_are_reported(tmp_path):
    (tmp_path / "bad.idl").write_text("struct S {\n  Lnog x;\n};")
    with pytest.raises(netobj.Invalid, match=re.escape("bad.idl:2:3: 'Lnog' is not declared")):
        netobj.load(tmp_path / "bad.idl")
    with pytest.warns(netobj.IdlWarning, match="Handle"):
        idl = netobj.loads('#include "kinds.idl"\nnative Handle; const long N = SIZE;', defines={"SIZE": 3},
                           include_dirs=[HERE.parent / "grpc"])
    assert idl.N == 3 and idl.kinds.Point is kinds.Point


def test_options_come_from_keywords_the_environment_and_flags(new_space, tmp_path, monkeypatch):
    path = tmp_path / "a b.sock"
    assert new_space(listen=[f"unix:{path}"], lease=2.5, shared_memory=False, max_message="1MiB").address
    assert path.exists()
    with pytest.raises(netobj.Invalid, match="did you mean lease"):
        netobj.Space(leas=1)
    monkeypatch.setenv("NETOBJ_LISTEN", "tcp://127.0.0.1:0")
    assert new_space(listen="unix:@").address.startswith("tcp:")
    argv = ["program", "--netobj-listen=unix:@", "own"]
    assert new_space(argv=argv).address.startswith("unix:") and argv == ["program", "own"]


def test_a_beginners_mistakes_are_named(new_space):
    with pytest.raises(TypeError, match="give an address as listen="):
        netobj.Space("unix:@")
    with pytest.raises(TypeError, match="not the class Thing"):
        new_space().export("thing", Thing)
    with pytest.raises(AttributeError, match="the top level of the IDL has no definition 'Thing'"):
        netobj.load(HERE / "sample.idl").Thing


def test_serving_ends_with_stop(new_space):
    space = new_space(listen=ANYWHERE)
    threading.Thread(target=space.stop).start()
    space.serve()
    space.close()
    space.serve()


def test_the_counters_are_those_of_the_library():
    header = (HERE.parents[1] / "runtime/include/netobj/inspect.h").read_text()
    assert re.findall(r"^ +NETOBJ_COUNT_(\w+)", header, re.M) == list(netobj.Counter.__members__)


def test_what_an_owner_can_make_a_caller_build_is_bounded(client, start_python):
    child = start_python("""
        names = ", ".join(f"N{number}" for number in range(2049))
        idl = netobj.loads(f"enum Huge {{ {names} }}; struct Big {{ @optional octet bytes[10000000]; }};"
                           "interface Lavish { Huge huge(); sequence<any> blanks(); };")
        class Lavish(idl.Lavish):
            huge = lambda self: 0
            blanks = lambda self: [idl.Big()] * 30
        space = netobj.Space(listen=ANYWHERE)
        space.export("lavish", Lavish())
        print(space.address)
        space.serve()
    """)
    lavish = client.lookup(child.stdout.readline().strip() + "/lavish")
    with pytest.raises(netobj.Limit, match="over 2048 members"):
        lavish.huge()
    unpacked = [dataclasses.is_dataclass(each.value) for each in lavish.blanks()]
    assert unpacked == [True] * 27 + [False] * 3


def test_an_interface_that_an_owner_has_told_can_be_implemented(shop):
    class Cart(netobj.idl_of(shop).shop.Cart):
        name = "in Python"

    cart = Cart()
    assert shop.twice(cart) == [cart, None, cart] and not shop.open("in C").is_same(cart)
