"""netobj call, and values as JSON."""
import copy
import json

from spaces import CommandTest, FAILED, PEERS, Process, RAISED, UNREACHABLE, WRONG

# The value of tests/grpc/sample.c.
SAMPLE = {
    "flag": True, "letter": "é", "wide_letter": "€", "byte": 255,
    "i8": -128, "i16": -32768, "i32": -2**31, "i64": -2**63, "u16": 65535, "u32": 2**32 - 1, "u64": 2**64 - 1,
    "f32": 1.5, "f64": -1e300, "text": "héllo", "wide_text": "aé€😀",
    "colour": "GREEN", "level": "LOW", "rights": ["READ", "WRITE"], "header": {"version": 7, "offset": -16},
    "point": {"serial": 3, "x": 0.5, "z": 0},
    "bytes": [0, 1], "digests": [[97, 98, 99], [0, 0, 0]], "numbers": [0, -1, 300], "flags": [True, False],
    "reals": [2.5], "levels": ["HIGH", "LOW"], "words": ["", "two"], "rows": [[1, 0], []],
    "grid": [[1, -2], [0, 4]], "corners": [{"serial": 0, "x": 0, "z": 4}, {"serial": 0, "x": 2, "z": 5}],
    "ages": {"ada": 36}, "names": [{"key": "GREEN", "value": "green"}], "groups": [{"key": -1, "value": ["a", "b"]}],
    "layers": [[{"key": True, "value": {"serial": 0, "x": 0, "z": 1}}]],
    "choices": [{"kind": "RED", "text": "red"}, {"kind": "GREEN", "numbers": [5]}],
    "signed_choice": {"kind": -2, "point": {"serial": 0, "x": 0, "z": 2}},
    "tree": {"name": "root", "children": [{"name": "twig", "children": [{"name": "", "children": []}]}]},
    "cargo": {"type": "int32", "value": -1},
    "zero": 0, "empty": [], "set_to_zero": 0, "left_out": "none",
}


def sample_with(**changes):
    return json.dumps({"value": SAMPLE | changes})


class Values(CommandTest):
    def setUp(self):
        self.target = self.shop() + "/shop"

    def test_every_kind_of_value_goes_both_ways(self):
        self.assertEqual(json.loads(self.text("call", self.target, "sample")), SAMPLE)
        self.assertIs(self.call(self.target, "is_sample", value=SAMPLE), True)
        self.assertIs(self.call(self.target, "is_sample", value=SAMPLE | {"u64": 2**64 - 2}), False)

    def test_shorter_spellings_mean_the_same(self):
        value = copy.deepcopy(SAMPLE) | {"u64": str(2**64 - 1), "digests": ["abc", [0, 0, 0]], "rights": 513,
                                         "level": -2, "absent": None, "choices": [{"text": "red"}, {"numbers": [5]}]}
        del value["left_out"], value["corners"][0]["z"]
        self.assertEqual(self.text("call", self.target, "is_sample", "-", input=json.dumps({"value": value})), "true\n")

    def test_a_bad_argument_is_named_by_its_path_with_the_type_expected(self):
        deep = {"name": "", "children": [{"name": "", "children": []}, {"name": 3, "children": []}]}
        for arguments, words in [
            (sample_with(u64=2**64), "value.u64: expected uint64, a whole number from 0 to 18446744073709551615"),
            (sample_with(i64=-2**63 - 1), "value.i64: expected int64"),
            (sample_with(u16=-1), "value.u16: expected uint16"),
            (sample_with(i32=1.5), "value.i32: expected int32"),
            (sample_with(f32=1e39), "value.f32: expected float"),
            (sample_with(flag=None), "value.flag: expected boolean, true or false, but got null"),
            (sample_with(letter="€"), "value.letter: expected char"),
            (sample_with(text="123456789"), "of at most 8 bytes"),
            (sample_with(text="a\0b"), "value.text: expected string"),
            (sample_with(colour="BLUE"), 'value.colour: expected kinds::Colour, one of "RED", "GREEN", but got "BLUE"'),
            (sample_with(rights=["READ", "FLY"]), "value.rights[1]: expected kinds::Rights"),
            (sample_with(header={"version": 8, "offset": 0}), "from 0 to 7"),
            (sample_with(numbers=[1, 2, 3, 4]), "value.numbers: expected sequence<int64>, with at most 3 items"),
            (sample_with(grid=[[1, 2], [3]]), "value.grid[1]: expected array<int16, 2>"),
            (sample_with(ages={"ada": "old"}), "value.ages.ada: expected int32"),
            (sample_with(ages=3), "value.ages: expected map<string, int32>"),
            (sample_with(words={}), "value.words: expected sequence<string>, a list"),
            (sample_with(point=[]), "value.point: expected kinds::Point, an object"),
            (sample_with(choices=[{"text": "", "numbers": []}]), "value.choices[0]: expected kinds::Choice"),
            (sample_with(cargo=1), "value.cargo: expected"),
            (sample_with(tree=deep), "value.tree.children[1].name: expected string, but got 3"),
            (sample_with(choices=[{"kind": "RED", "numbers": []}]), "value.choices[0]: expected kinds::Choice"),
            (sample_with(cargo={"type": "Nonsense", "value": 1}), "value.cargo: expected"),
            (sample_with(point={"serial": 1}), "value.point.x: expected double, but it is missing"),
            (sample_with(extra=1), "value.extra: kinds::Everything has only flag, letter"),
            (sample_with(i32="12\0x"), "value.i32: expected int32"),
            (sample_with(ages={"a\0b": 1}), "a key with \\u0000"),
            ('{"valu": 1}', "valu: is_sample takes only value"),
            ("[1]", "the arguments: expected JSON, an object"),
            ('{"value": ', "not JSON"),
            ("{} {}", "not JSON"),
            ("[" * 100000, "not JSON"),
        ]:
            with self.subTest(words):
                self.assertIn(words, self.complaint(WRONG, "call", self.target, "is_sample", arguments))

    def test_reals_that_json_lacks_go_both_ways_as_text(self):
        mirror = self.agent().address + "/mirror"
        for f32, f64 in ("NaN", "-Infinity"), ("Infinity", "NaN"):
            value = self.call(mirror, "get_stored") | {"f32": f32, "f64": f64}
            self.assertEqual(self.call(mirror, "reflect", value=value, swapped=value), value)

    def test_several_outputs_have_their_names(self):
        self.assertEqual(json.loads(self.text("call", self.target, "measure", '{"bytes": "hi"}')),
                         {"bytes": [104, 105], "result": 2})


class Idioms(CommandTest):
    """Against tests/stubgen/idioms.idl."""

    def setUp(self):
        self.store = self.own(Process("test-idioms-server", "--netobj-listen=tcp://127.0.0.1:0")).read_line()

    def stored(self, attribute, value):
        self.text("call", self.store, f"set_{attribute}", "-", input=json.dumps({"value": value}))
        return self.call(self.store, attribute)

    def test_each_idiom_goes_both_ways(self):
        mixture = {"wide": 1.5, "type": "int32", "helpers": [None], "s": {"int": 1, "int_": 2},
                   "more": {"a": 3, "b": 4, "c": 5},
                   "term": {"kind": "UNKNOWN", "negated": {"kind": "KNOWN", "number": 6}},
                   "chain": {"label": "first", "rest": {"label": "none", "rest": None}}}
        self.assertEqual(self.stored("mixture", mixture | {"chain": {"label": "first", "rest": {}}}), mixture)

    def test_a_long_double_keeps_its_digits_and_its_range(self):
        self.text("call", self.store, "set_wides", '{"value": [1.000000000000000001, -1e4000]}')
        self.assertEqual(json.loads(self.text("call", self.store, "wides"), parse_float=str),
                         ["1.000000000000000001", "-1e+4000"])

    def test_a_map_keeps_the_last_entry_for_a_key(self):
        key = '"key": {"x": 1, "name": ""}'
        self.text("call", self.store, "set_grid",
                  f'{{"value": [{{{key}, "value": {{}}}}, {{{key}, "value": {{"a": 1, "a": 2}}}}]}}')
        self.assertEqual(self.call(self.store, "grid"), [{"key": {"x": 1, "name": ""}, "value": {"a": 2}}])

    def test_every_surrogate_pair_is_its_character(self):
        text = "\\ud800" + "".join(map(chr, range(0x10000, 0x110000)))
        self.assertTrue(self.stored("text", text) == text)

    def test_half_of_a_surrogate_pair_is_refused(self):
        for text, half in [("\ud876", "d876"), ("\udc00\ud876", "dc00"), ("\ud876x", "d876"), ("\ud876\u00e9", "d876"),
                           ("\ud800\ud800", "d800")]:
            self.assertIn(f"\\u{half}, which is half of a surrogate pair",
                          self.complaint(WRONG, "call", self.store, "set_text", json.dumps({"value": text})))


class Calls(CommandTest):
    def test_a_printed_reference_can_be_called_and_passed(self):
        shop = self.shop() + "/shop"
        done = self.netobj("call", shop, "open", '{"name": "mine"}')
        self.assertIn("stays alive for 5 min", done.stderr)
        quoted, cart = done.stdout.strip(), json.loads(done.stdout)
        self.assertEqual(self.text("call", quoted, "add", '{"item": "tea"}'), "1\n")
        self.assertEqual(self.call(cart, "get_name"), "mine")
        self.assertIs(self.call(cart, "is_same", other=cart), True)
        self.assertEqual(self.call(shop, "twice", cart=cart), [cart, None, cart])
        self.assertEqual(self.call(shop, "wrap", cart=cart), {"type": "Object", "value": cart})
        self.assertEqual(self.text("call", cart, "set_next", json.dumps({"value": cart})), "")
        self.assertEqual(self.call(cart, "next"), cart)
        self.assertIn("other: ", self.complaint(WRONG, "call", cart, "is_same", json.dumps({"other": shop})))

    def test_a_printed_reference_goes_when_its_time_is_up(self):
        agent = self.agent()
        lasting = self.call(agent.address + "/door", "make", label="lasting")
        answer = self.json("call", agent.address + "/door", "make", '{"label": "brief"}', "--keep", "100ms")
        self.assertEqual(answer["kept_ms"], 100)
        self.eventually(lambda: agent.order("events finalized:brief") == "1")
        self.complaint(FAILED, "call", answer["outputs"]["result"], "pid")
        self.assertEqual(self.call(lasting, "get_label"), "lasting")

    def test_a_third_spaces_object_is_kept_and_called_too(self):
        holder, owner = self.agent(), self.agent()
        owner.order("new far")
        holder.take("far", owner)
        far = self.call(holder.address + "/door", "fetch", name="far")
        holder.order("release far")
        owner.order("release far")
        self.json("collect", owner.address, status=FAILED)
        self.assertEqual(self.call(far, "pid"), owner.process.pid)

    def test_a_one_way_call_arrives_though_the_command_exits(self):
        agent = self.agent()
        for number in range(3):
            self.assertEqual(self.text("call", agent.address + "/door", "note", f'{{"number": {number}}}'), "")
            self.eventually(lambda: self.call(agent.address + "/door", "notes") == number + 1)

    def test_exit_codes_tell_a_wrong_call_from_an_exception_and_from_silence(self):
        shop = self.shop() + "/shop"
        cart = self.call(shop, "open", name="")
        error = self.json("call", cart, "add", '{"item": "tea", "count": 11}', status=RAISED)["error"]
        self.assertEqual((error["kind"], error["exception"], error["fields"]),
                         ("raised", "shop::SoldOut", {"item": "tea", "left": 10, "cart": cart}))
        self.assertIn("shop::SoldOut", self.complaint(RAISED, "call", cart, "add", '{"item": "", "count": 11}'))
        for code in range(1, 14):
            status = UNREACHABLE if code in (4, 12) else RAISED  # it may pass on another space's silence
            with self.subTest(code=code):
                self.assertIn("as asked", self.complaint(status, "call", shop, "fail", f'{{"code": {code}}}'))
        self.assertIn('no operation "buy"; it has open, fetch_from', self.complaint(WRONG, "call", shop, "buy"))
        self.assertIn("no operation", self.complaint(WRONG, "call", cart, "set_name", '{"value": ""}'))
        self.assertEqual(self.json("call", shop + "x", "carts", status=WRONG)["error"]["kind"], "wrong")
        error = self.json("call", shop, "wait", '{"ms": 60000}', "--timeout", "2s", status=UNREACHABLE)["error"]
        self.assertEqual((error["kind"], error["may_have_run"]), ("unreachable", True))

    def test_nothing_stays_behind(self):
        agent = self.agent("lease=2s")
        self.assertEqual(self.call(agent.address + "/mirror", "length", text="é"), 2)
        self.eventually(lambda: agent.count(PEERS) == 0)

    def test_the_text_of_a_reference_is_never_repeated_in_an_error(self):
        agent = self.agent()
        door, text = agent.address + "/door", agent.order("new x", "text x")
        for arguments in [[text], ["call", door, text], ["call", door, "note", json.dumps({"number": text})],
                          ["call", door, "note", json.dumps({text: 1})], ["ls", door, "--timeout", text]]:
            self.assertNotIn(text[:20], self.complaint(WRONG, *arguments))
