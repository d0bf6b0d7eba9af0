"""Values both ways, and the errors for those that don't fit."""
import array
import copy
import dataclasses
import re

import numpy
import pytest

import netobj
from support import HERE, Mirror, Thing, kinds, sample


@pytest.fixture
def mirror(share):
    return share(Mirror())


def the_sample():
    """tests/grpc/sample.c has the same value."""
    return kinds.Everything(
        flag=True, letter="é", wide_letter="€", byte=255, i8=-128, i16=-2**15, i32=-2**31, i64=-2**63, u16=2**16 - 1,
        u32=2**32 - 1, u64=2**64 - 1, f32=1.5, f64=-1e300, text="héllo", wide_text="aé€😀", colour=kinds.Colour.GREEN,
        level=kinds.Level.LOW, rights=kinds.Rights.READ | kinds.Rights.WRITE, header=kinds.Header(7, -16),
        point=kinds.Point(3, 0.5, 0), bytes=b"\0\1", digests=[b"abc", b"\0\0\0"], numbers=[0, -1, 300],
        flags=[True, False], reals=[2.5], levels=[kinds.Level.HIGH, kinds.Level.LOW], words=["", "two"],
        rows=[[1, 0], []], grid=[[1, -2], [0, 4]], corners=[kinds.Point(), kinds.Point(0, 2, 5)], ages={"ada": 36},
        names={kinds.Colour.GREEN: "green"}, groups={-1: ["a", "b"]}, layers=[{True: kinds.Point(z=1)}],
        choices=[kinds.Choice(text="red"), kinds.Choice(numbers=[5])],
        signed_choice=kinds.Signed(-2, point=kinds.Point(z=2)),
        tree=kinds.Tree("root", [kinds.Tree("twig", [kinds.Tree()])]), cargo=netobj.Any("int32", -1), zero=0, empty=[],
        set_to_zero=0)


def test_every_kind_of_value_means_the_same_to_a_c_owner(shop):
    assert shop.sample() == the_sample()
    assert shop.is_sample(the_sample())
    assert not shop.is_sample(dataclasses.replace(the_sample(), absent=0))


def test_every_kind_of_value_arrives_as_pythons_own_class(mirror):
    value = mirror.everything(the_sample())
    assert value == the_sample() == copy.deepcopy(value)
    assert [type(each) for each in (value.bytes, value.numbers, value.ages, value.level, value.rights, value.grid)] == [
        bytes, list, dict, kinds.Level, kinds.Rights, netobj.Array]


def test_fields_that_are_left_out_are_blank_and_not_shared(mirror):
    blank = kinds.Everything()
    assert (blank.set_to_zero, blank.left_out, blank.absent, blank.corners[1].z) == (9, "none", None, 4)
    assert blank.words is not kinds.Everything().words
    assert mirror.everything(blank) == blank


def test_a_union_finds_its_discriminator_or_its_case():
    assert kinds.Choice(numbers=[1]).kind is kinds.Colour.GREEN
    assert kinds.Choice(kinds.Colour.GREEN) == kinds.Choice(numbers=[])
    assert kinds.Signed(point=kinds.Point()).kind not in (-1, 7)
    with pytest.raises(ValueError, match="both text and numbers"):
        kinds.Choice(text="", numbers=[])


def changed_union():
    choice = kinds.Choice(text="red")
    choice.numbers = [1]
    return choice


@pytest.mark.parametrize("fields, error, words", [
    ({"i8": 128}, OverflowError, "i8: the number is out of the range from -128 to 127"),
    ({"u64": -1}, OverflowError, "u64: "),
    ({"u64": 2**64}, OverflowError, "u64: "),
    ({"i64": -2**63 - 1}, OverflowError, "i64: "),
    ({"i32": 1.0}, TypeError, "i32: expected int32, not float"),
    ({"f32": 1e39}, OverflowError, "f32: "),
    ({"f64": 10**400}, OverflowError, "f64: "),
    ({"f64": "1"}, TypeError, "f64: expected double, not str"),
    ({"flag": 1}, TypeError, "flag: expected a bool, not int"),
    ({"letter": "€"}, ValueError, "letter: "),
    ({"letter": "ab"}, ValueError, "letter: "),
    ({"text": None}, TypeError, "text: expected a str, not None"),
    ({"text": "ééééé"}, ValueError, "text: the length 10 is over the bound of 8"),
    ({"text": "a\0b"}, ValueError, "text: "),
    ({"wide_text": "\ud800"}, ValueError, "wide_text: "),
    ({"colour": kinds.Level.HIGH}, TypeError, "colour: expected kinds::Colour, not Level"),
    ({"header": kinds.Header(version=8)}, OverflowError, "header.version: the number is out of the range from 0 to 7"),
    ({"point": {"x": 1}}, TypeError, "point: expected kinds::Point, not dict"),
    ({"bytes": "text"}, TypeError, "bytes: expected bytes, not str"),
    ({"bytes": numpy.array([None])}, TypeError, "bytes[0]: "),
    ({"digests": [b"ab"]}, ValueError, "digests[0]: expected 3 items, not 2"),
    ({"numbers": numpy.arange(4)}, ValueError, "numbers: the length 4 is over the bound of 3"),
    ({"words": "abc"}, TypeError, "words: expected a list, not str"),
    ({"grid": numpy.full((2, 2), 1 << 20)}, OverflowError, "grid[0][0]: "),
    ({"groups": {5: ["a", 7]}}, TypeError, "groups[5][1]: expected a str, not int"),
    ({"ages": {5: 5}}, TypeError, "ages.keys(): expected a str, not int"),
    ({"choices": [changed_union()]}, ValueError, "choices[0].numbers: it is not None"),
    ({"cargo": [1]}, TypeError, "cargo: "),
    ({"cargo": netobj.Any("no::Such", 1)}, TypeError, "cargo: no IDL that is loaded has the type 'no::Such'"),
])
def test_a_value_that_does_not_fit_is_refused_with_its_place(mirror, fields, error, words):
    with pytest.raises(error, match=re.escape("sample::Mirror.everything: value." + words)):
        mirror.everything(kinds.Everything(**fields))


def test_a_value_that_contains_itself_is_refused(mirror):
    tree = kinds.Tree()
    tree.children.append(tree)
    with pytest.raises(RecursionError):
        mirror.tree(tree)


def test_a_number_that_an_enum_does_not_name_stays_an_int(mirror):
    assert type(mirror.everything(kinds.Everything(colour=17)).colour) is int


def test_a_map_with_struct_keys_is_a_list_of_pairs(mirror):
    assert mirror.spans([(sample.Span(1), 5)]) == [(sample.Span(from_=1, to=2), 5)]


def test_an_array_shares_its_memory_with_numpy_and_acts_like_lists(mirror):
    grid = mirror.grid(numpy.arange(6, dtype=numpy.float32).reshape(3, 2).T)
    assert grid == [[0, 2, 4], [1, 3, 5]] and list(grid[-1]) == [1, 3, 5] and grid[0][1:] == [2, 4]
    numpy.asarray(grid)[1, 2] = 9
    grid[0][0] = 7
    assert mirror.grid(grid) == [[7, 2, 4], [1, 3, 9]]


@pytest.mark.parametrize("given", [numpy.arange(5000.0), numpy.arange(10000.0)[::2], numpy.arange(5000, dtype=">f8"),
                                   numpy.arange(5000, dtype=numpy.int16), array.array("d", [1, 2]), range(3), []])
def test_any_buffer_or_iterable_of_numbers_can_be_sent(mirror, given):
    assert mirror.reals(given) == list(given)


def test_numpys_scalars_and_any_buffer_of_bytes_can_be_sent(mirror):
    value = mirror.everything(kinds.Everything(flag=numpy.True_, i16=numpy.int64(3), f32=numpy.float32(2)))
    assert (value.flag, value.i16, value.f32) == (True, 3, 2)
    frame = numpy.arange(30000, dtype=numpy.uint16).reshape(100, 100, 3)
    assert mirror.octets(frame) == frame.tobytes()
    lent = bytearray(10000)
    mirror.octets(lent)
    lent.append(1)  # This would fail if the call still had the buffer.


def test_sequences_of_numbers_arrive_as_arrays_on_request(owner, client):
    owner.export("mirror", Mirror())
    mirror = client.lookup(f"{owner.address}/mirror", netobj.load(HERE / "sample.idl", arrays=True).sample.Mirror)
    netobj.load(HERE / "sample.idl")
    assert numpy.asarray(mirror.reals([1, 2])).tolist() == [1, 2] and isinstance(mirror.reals([]), netobj.Array)


def test_an_any_keeps_its_type(share):
    thing = share(Thing())
    for given, name in (True, "boolean"), (5, "int64"), ("x", "string"), (kinds.Level.LOW, "kinds::Level"), \
            (kinds.Point(x=1), "kinds::Point"), (thing, "Object"), (Thing(), "Object"):
        assert thing.carry(given) == netobj.Any(name, given)
    assert thing.carry(netobj.Any("sample::Reals", [1])) == netobj.Any("sample::Reals", [1])
    assert thing.carry(None) is None


def test_an_any_of_an_unknown_type_is_passed_on_unchanged(owner, start_python):
    owner.export("thing", Thing())
    child = start_python("""
        secret = netobj.loads("struct Secret { long number; Object holder; };").Secret(7, Thing())
        print(netobj.Space().lookup(sys.argv[1]).carry(secret).value == secret)
    """, f"{owner.address}/thing")
    assert child.stdout.read() == "True\n"
