"""Today's library against the frozen peer of version 2."""
import unittest

import actors
import encoding as wire
import peer as v2

SAMPLE = {"flag": True, "letter": 0xe9, "wide_letter": 0x20ac, "small": -128, "least": -2**63, "most": 2**64 - 1,
          "single": 1.5, "colour": "BLUE", "days": 5, "text": "text", "wide_text": "\u20ac", "bytes": b"\0\xff",
          "numbers": [-1, 0, 300], "words": ["", "word"], "grid": [[1, 2], [3, -4]],
          "ages": [{"key": "ann", "value": 7}], "choice": {"kind": 7, "real": -0.25, "text": ""}, "width": 0,
          "present": 0, "absent": None, "maybe": [5],
          "boxed": {"type": "int32", "encoded": wire.SIGNED.write(1, -3), "references": []}}

# Numbers that no later version is likely to give a meaning.
UNKNOWN = 200
UNKNOWN_FIELDS = b"".join(wire.field(9000 + wire_type, wire_type, raw) for wire_type, raw in (
    (wire.VARINT, 7), (wire.FIXED64, bytes(8)), (wire.SIZED, b"later"), (wire.FIXED32, bytes(4))))


class PeerTest(unittest.TestCase):
    def setUp(self):
        self.peer = v2.Peer()
        self.addCleanup(self.peer.close)

    def start(self, options):
        self.actor = actors.Actor(options, self.peer.until)
        self.addCleanup(self.actor.stop)

    def dial(self, options=""):
        """Returns the actor's door."""
        self.start(f"{actors.LISTEN} {options}")
        self.peer.dial(self.actor.order("address"))
        return self.import_door()

    def import_door(self):
        reply = self.peer.look_up("door")
        self.assertEqual((reply.code, reply.values), (v2.OK, {"result": 1}))
        return reply.references[0]

    def be_dialled(self, options=""):
        """The actor gets the root p on the object that this returns."""
        self.peer.listen()
        self.start(options)
        thing = self.peer.new("thing")
        self.actor.order(f"import p {self.peer.address}/thing")
        return thing

    def await_answer(self, command, answer):
        self.peer.until(lambda: self.actor.order(command) == answer)

    def assert_divides(self, target, **keywords):
        reply = self.peer.call(target, "divide", dividend=-7, divisor=2, **keywords)
        self.assertEqual((reply.code, reply.values), (v2.OK, {"result": -3, "rest": -1}))

    def assert_dirtied_and_then_acknowledged(self):
        kinds = [each["kind"] for each in self.peer.heard]
        self.assertEqual([kind for kind in kinds if kind != "RENEWED"], ["DIRTY", "RECEIVED"])

    def assert_turned_away(self, words):
        self.peer.until(lambda: not self.peer.socket)
        self.assertFalse(self.peer.goodbye["leaving"])
        self.assertIn(words, self.peer.goodbye["reason"])


class AsDialler(PeerTest):
    def test_the_id_is_the_hash_of_the_key_in_the_hello(self):
        door = self.dial()
        self.assertEqual(self.actor.order("id"), "{high:016x}{low:016x}".format(**self.peer.their_id))
        self.assertEqual(door.owner, self.peer.their_id)
        self.assertEqual(self.peer.hello["addresses"], self.actor.order("address"))

    def test_features_keep_their_bits(self):
        for options, features in ("cycles=trace", 1), ("refs=indirect", 2), ("cycles=probe", 4):
            with self.subTest(options):
                actor, peer = actors.Actor(f"{actors.LISTEN} {options}"), v2.Peer()
                self.addCleanup(actor.stop)
                self.addCleanup(peer.close)
                peer.dial(actor.order("address"))
                self.assertEqual(peer.hello["features"] & 15, features)

    def test_a_call_gives_its_result_and_its_outputs(self):
        self.assert_divides(self.dial())

    def test_a_declared_exception_comes_with_its_name_and_members(self):
        reply = self.peer.call(self.dial(), "divide", dividend=-7)
        self.assertEqual(reply[:4], (v2.EXCEPTION, "frozen::Refused", True, {"why": "by zero", "number": -7}))

    def test_failures_keep_their_codes(self):
        door = self.dial()
        self.assertEqual(self.peer.look_up("window").code, v2.NOT_FOUND)
        for header, code in (({"tag": {"low": 1}}, v2.GONE), ({"index": 1 << 40}, v2.GONE),
                             ({"declarer": "frozen::Other"}, v2.WRONG_TYPE), ({"operation": "x"}, v2.UNIMPLEMENTED)):
            reply = self.peer.call(door, "sample", header=header)
            self.assertEqual((reply.code, reply.may_have_run), (code, False), header)
        self.assertEqual(self.peer.call(door, "divide", dividend=1 << 31, divisor=1).code, v2.INVALID)

    def test_each_kind_of_value_keeps_its_encoding(self):
        door = self.dial()
        self.assertEqual(self.peer.call(door, "sample").values["result"], SAMPLE)
        self.assertEqual(self.peer.call(door, "reflect", sample=SAMPLE).values["sample"], SAMPLE)
        self.assertEqual(self.peer.call(door, "reflect").values["sample"]["width"], 3)

    def test_metadata_and_the_deadline_reach_the_method(self):
        door = self.dial()
        self.assertEqual(self.peer.call(door, "context").values["result"], "- unlimited")
        reply = self.peer.call(door, "context", header={"metadata": b"key\0value\0", "timeout_ms": 60000})
        self.assertEqual(reply.values["result"], "value limited")

    def test_a_number_stands_for_the_operation_that_was_announced(self):
        door = self.dial()
        for name in "sample", "divide":
            self.peer.send_frame(v2.OPERATION, wire.OPERATION.encode({"declarer": v2.THING, "operation": name}))
        for _ in range(3):
            self.assert_divides(door, header={"declarer": "", "operation": "", "operation_number": 2})

    def test_a_number_that_was_not_announced_ends_the_connection(self):
        self.peer.start_call(self.dial(), "sample", header={"operation_number": 1})
        self.assert_turned_away("never announced")

    def test_a_peer_may_number_only_so_many_operations(self):
        door = self.dial()
        announcement = wire.OPERATION.encode({"declarer": v2.THING, "operation": "divide"})
        for _ in range(1024):
            self.peer.send_frame(v2.OPERATION, announcement)
        self.assert_divides(door, header={"operation_number": 1024})
        self.peer.send_frame(v2.OPERATION, announcement)
        self.assert_turned_away("over 1024 operations")

    def test_a_cancelled_call_is_still_answered(self):
        call = self.peer.start_call(self.dial(), "stall")
        self.peer.send(v2.NOTICE, {"id": call, "news": "CANCELLED"})
        self.assertEqual(self.peer.finish(call, "stall").code, v2.CANCELLED)

    def test_large_calls_go_in_chunks_and_their_credit_comes_back(self):
        door, data = self.dial(), bytes(range(251)) * 9000
        for _ in range(5):  # more than the first credit pays for
            self.assertTrue(self.peer.call(door, "echo", bytes=data).values["result"] == data)
        self.assertGreater(self.peer.chunks_read, 5)
        self.peer.until(lambda: self.peer.credit > v2.WINDOW - v2.BATCH)

    def test_an_object_lives_from_the_dirty_call_to_the_clean(self):
        made = self.peer.obtain(self.dial(), "make")
        self.await_answer("pins", "0")
        self.assert_divides(made)
        self.assertEqual(self.actor.order("alive"), "1")
        self.peer.release(made)
        self.await_answer("alive", "0")
        self.assertEqual(self.peer.call(made, "sample").code, v2.GONE)

    def test_a_reference_of_ours_is_called_back_and_then_cleaned(self):
        door, thing = self.dial(), self.peer.new()
        reply = self.peer.call(door, "ask", [thing], {"chain": b"8 bytes!"}, other=1, dividend=42)
        self.assertEqual(reply.values, {"result": 21})
        self.assertEqual(self.peer.calls[0]["chain"][:8], b"8 bytes!")
        self.assertEqual(self.peer.hear("CLEAN")["clean"], v2.name_of(thing))
        self.assert_dirtied_and_then_acknowledged()
        self.assertEqual((self.peer.listed, self.peer.pins), (set(), {}))

    def test_a_one_way_call_is_acknowledged_and_not_answered(self):
        door, thing = self.dial(), self.peer.new()
        self.peer.start_call(door, "post", [thing], kept=1)
        self.assertEqual(self.peer.obtain(door, "_get_next"), thing)
        self.peer.until(lambda: not self.peer.pins)
        self.assertEqual((self.peer.listed, self.peer.replies), ({thing.index}, {}))

    def test_an_answer_serves_as_target_and_argument_until_it_is_forgotten(self):
        door = self.dial()
        first = self.peer.start_call(door, "make", header={"keeps_answer": True})
        self.assert_divides(first)
        self.assertEqual(self.peer.call(door, "ask", [first], other=1, dividend=8).values, {"result": 4})
        self.peer.release(self.peer.finish(first, "make").references[0])
        self.peer.settle()
        self.assert_divides(first)
        self.peer.send(v2.NOTICE, {"id": first, "news": "FORGOTTEN"})
        self.await_answer("alive", "0")

    def test_text_is_imported_by_a_dirty_call_that_is_answered(self):
        self.dial()
        text = self.actor.order("new x", "text x")
        thing, answer = self.peer.take_text(text)
        self.assertEqual(answer, "ADMITTED")
        self.actor.order("release x")
        self.assert_divides(thing)
        self.peer.release(thing)
        self.await_answer("alive", "0")
        self.assertEqual(self.peer.take_text(text)[1], "REFUSED")

    def test_a_revocation_is_told_to_the_client(self):
        self.dial()
        thing, _ = self.peer.take_text(self.actor.order("new x", "text x"))
        self.actor.order("revoke x")
        self.assertEqual(self.peer.hear("GONE")["gone"], {**v2.name_of(thing), "revoked": True})

    def test_answering_pings_keeps_references_past_the_lease(self):
        made = self.peer.obtain(self.dial("lease=1s"), "make")
        self.assertEqual(self.peer.their_lease_ms, 1000)
        self.peer.pings = 0
        self.peer.until(lambda: self.peer.pings > 5)  # a quarter of a lease apart
        self.assert_divides(made)

    def test_a_silent_client_is_evicted_and_told_so_in_the_next_epoch(self):
        door = self.dial("lease=1s")
        made, epoch = self.peer.obtain(door, "make"), self.peer.their_epoch
        self.actor.wait = actors.until
        actors.until(lambda: self.actor.order("alive") == "0")
        self.actor.wait = self.peer.until
        self.peer.dial(self.actor.order("address"))
        self.assertGreater(self.peer.their_epoch, epoch)
        self.assertEqual(self.peer.hear("GONE")["gone"], {**v2.name_of(made), "revoked": False})
        self.assert_divides(door)

    def test_a_new_epoch_keeps_just_what_is_dirtied_again(self):
        door = self.dial()
        kept, dropped = self.peer.obtain(door, "make"), self.peer.obtain(door, "make")
        self.peer.settle()
        del self.peer.held[dropped.index]
        self.peer.start_epoch()
        self.peer.dial(self.actor.order("address"))
        self.await_answer("alive", "1")
        self.assert_divides(kept)

    def test_a_reply_that_a_broken_connection_has_lost_comes_by_the_next(self):
        door = self.dial()
        self.await_answer("pins", "0")
        self.actor.wait = actors.until
        call = self.peer.start_call(door, "make")
        actors.until(lambda: self.actor.order("pins") == "1")
        self.peer.hang_up()
        self.actor.wait = self.peer.until
        self.peer.dial(self.actor.order("address"))
        self.assert_divides(self.peer.finish(call, "make").references[0])
        self.await_answer("alive", "1")

    def test_an_epoch_from_before_the_peer_was_trusted_does_not_count(self):
        door = self.dial()
        self.peer.epoch = 2 ** 63
        self.peer.send_packet()
        self.peer.until(lambda: not self.peer.socket)
        self.peer.start_epoch()
        self.peer.proves_user = True
        self.peer.dial(self.actor.order("address"))
        self.assert_divides(door)

    def test_our_goodbye_gives_up_all_that_we_hold(self):
        self.peer.obtain(self.dial("lease=1h"), "make")
        self.peer.leave()
        self.await_answer("alive", "0")

    def test_a_space_that_closes_says_goodbye(self):
        self.dial()
        self.actor.stop()
        self.peer.until(lambda: not self.peer.socket)
        self.assertTrue(self.peer.goodbye["leaving"])

    def test_a_relay_closes_a_leg_to_a_space_that_it_does_not_know(self):
        self.dial()
        self.peer.send_frame(v2.RELAY, wire.RELAY.encode({"leg": 1, "signal": "DIAL", "space": {"low": 1}}))
        answer = self.peer.until(lambda: self.peer.relayed)[0]
        self.assertEqual((answer["leg"], answer["signal"]), (1, "CLOSE"))


class AsListener(PeerTest):
    def test_an_import_is_dirtied_before_it_is_acknowledged_and_cleaned_on_release(self):
        thing = self.be_dialled()
        self.peer.until(lambda: not self.peer.pins)
        self.assert_dirtied_and_then_acknowledged()
        self.assertEqual(self.peer.listed, {thing.index})
        self.actor.order("release p")
        self.peer.until(lambda: not self.peer.listed)

    def test_results_exceptions_and_failures_are_understood(self):
        self.be_dialled()
        self.assertEqual(self.actor.order("divide p 17 5"), "3 rest 2")
        self.assertEqual(self.actor.order("divide p -17 0"), "refused -17 never")
        self.assertEqual(self.actor.attempt(f"import q {self.peer.address}/other")[0], v2.NOT_FOUND)

    def test_large_calls_go_in_chunks_and_go_on_with_our_credit(self):
        self.be_dialled()
        for _ in range(5):
            self.assertEqual(self.actor.order("echo p 2500000"), "1")
        self.assertGreater(self.peer.chunks_read, 5)

    def test_a_call_over_our_limit_is_not_sent(self):
        self.peer.more_hello = {"max_message": 5000}
        self.be_dialled()
        self.assertEqual(self.actor.attempt("echo p 5000")[0], v2.LIMIT)
        self.assertEqual(self.actor.order("echo p 4000"), "1")

    def test_a_call_that_runs_out_of_time_is_followed_by_a_notice(self):
        self.be_dialled()
        self.assertEqual(self.actor.attempt("stall p 200")[0], v2.TIMEOUT)
        notice, call = self.peer.until(lambda: self.peer.notices)[0], self.peer.calls[-1]
        self.assertEqual(notice, {"id": call["id"], "news": "TIMED_OUT"})
        self.assertEqual(call["metadata"], b"key\0value\0")
        self.assertIn(call["timeout_ms"], range(1, 202))

    def test_a_space_that_listens_nowhere_is_called_by_the_connection_that_it_dialled(self):
        self.be_dialled()
        self.actor.order("new x", "post p x x", "release x")
        thing, = self.peer.until(lambda: self.peer.held).values()
        self.assert_divides(thing)
        self.assertTrue(self.peer.hello["hides_names"])
        self.assertEqual(self.peer.look_up("door").code, v2.NOT_FOUND)
        self.peer.release(thing)
        self.await_answer("alive", "0")

    def test_our_text_is_imported_by_dialling_its_address(self):
        self.peer.listen()
        self.start("")
        thing = self.peer.new()
        self.actor.order(f"import p {self.peer.text_of(thing)}")
        self.assertEqual(self.peer.hear("DIRTY")["dirty"]["source"], "TEXT")
        self.assertEqual(self.actor.order("divide p 9 3"), "3 rest 0")
        self.assertEqual(self.actor.attempt(f"import q {self.peer.text_of(thing._replace(index=99))}")[0], v2.GONE)

    def test_a_client_pings_as_often_as_our_shorter_lease_needs(self):
        self.peer.lease_ms = 500
        self.be_dialled("lease=1h")
        self.peer.pings = 0
        self.peer.until(lambda: self.peer.pings > 3)
        self.assertEqual(self.peer.their_lease_ms, 3600000)


class AfterALostVerdict(PeerTest):
    SEARCH = {"initiator": {"high": 1, "low": 2}, "number": 3, "tier": "FULL"}

    def connect(self, proves_user, features):
        """Returns an object of ours that the actor has a root on."""
        self.peer.proves_user, self.peer.more_hello = proves_user, {"features": features}
        return self.be_dialled("cycles=trace")

    def ask(self, thing):
        self.peer.post("QUESTION", question={"search": self.SEARCH, "poll": 4, **v2.name_of(thing)})

    def assert_unanswered(self, thing):
        """A reply would come before the clean call."""
        self.ask(thing)
        self.peer.settle()
        self.actor.order("release p")
        self.peer.hear("CLEAN")
        self.assertNotIn("REPLY", [each["kind"] for each in self.peer.heard])

    def test_a_question_is_answered_with_how_the_object_is_held(self):
        for thing, holding in (self.connect(proves_user=True, features=1), "ALIVE"), (self.peer.new(), "NOTHING"):
            self.ask(thing)
            self.assertEqual(self.peer.hear("REPLY")["reply"],
                             {"search": self.SEARCH, "poll": 4, "holding": holding, "clear_for": 0})

    def test_a_feature_does_not_count_with_no_proof_of_the_user(self):
        self.assert_unanswered(self.connect(proves_user=False, features=1))

    def test_a_feature_does_not_count_unless_both_offer_it(self):
        self.assert_unanswered(self.connect(proves_user=True, features=0))


class AsVersion1(PeerTest):
    """netobj 1.0 speaks only that version."""

    def setUp(self):
        super().setUp()
        self.peer.more_hello = {"version": 1, "oldest_version": 1}

    def test_a_dialler_is_refused_and_told_to_upgrade(self):
        self.start(actors.LISTEN)
        self.peer.dial(self.actor.order("address"))
        self.assert_turned_away("upgrade netobj in the dialling space: it speaks protocol version 1, "
                                "and the listening space needs version 2")

    def test_an_import_from_a_listener_fails_and_says_to_upgrade_the_listener(self):
        advice = ("upgrade netobj in the listening space: it speaks protocol version 1, "
                  "and the dialling space needs version 2")
        self.peer.listen()
        self.peer.new("thing")
        self.start("")
        code, message = self.actor.attempt(f"import p {self.peer.address}/thing")
        self.assertEqual(code, v2.PROTOCOL)
        self.assertIn(advice, message)
        self.assert_turned_away(advice)


class AsALaterVersion(PeerTest):
    """The rules in "How the protocol may grow"."""

    def test_a_later_version_that_still_speaks_ours_is_let_in(self):
        self.peer.more_hello = {"version": UNKNOWN, "features": 1 << 63, "unknown": UNKNOWN_FIELDS}
        self.assert_divides(self.dial())

    def test_one_that_does_not_is_told_which_side_to_upgrade(self):
        self.peer.more_hello = {"version": UNKNOWN, "oldest_version": UNKNOWN}
        self.start(actors.LISTEN)
        self.peer.dial(self.actor.order("address"))
        self.assert_turned_away("upgrade netobj in the listening space: it speaks protocol version 2, "
                                f"and the dialling space needs version {UNKNOWN}")

    def test_unknown_fields_and_flags_are_skipped(self):
        self.peer.more_packet, self.peer.flags = {"unknown": UNKNOWN_FIELDS}, 0x80
        door = self.dial()
        self.assert_divides(door, header={"unknown": UNKNOWN_FIELDS}, unknown=UNKNOWN_FIELDS)  # among the values
        self.peer.send(v2.CALL, {"id": 1000, "operation": "door"}, unknown=UNKNOWN_FIELDS)
        self.assertEqual(self.peer.finish(1000, "make").references, [door])

    def test_unknown_collector_messages_and_notices_have_no_effect(self):
        door = self.dial("cycles=trace")
        made = self.peer.obtain(door, "make")
        call = self.peer.start_call(door, "make", header={"keeps_answer": True})
        self.peer.send(v2.NOTICE, {"id": call, "news": UNKNOWN})
        self.peer.post(UNKNOWN, unknown=UNKNOWN_FIELDS)
        self.peer.settle()
        self.assert_divides(made)
        self.assert_divides(call)

    def test_an_unknown_kind_with_the_case_of_another_ends_the_connection(self):
        self.dial()
        self.peer.post(UNKNOWN, ticket=1)
        self.assert_turned_away("another case")

    def test_an_unknown_frame_ends_the_connection_and_references_survive(self):
        made = self.peer.obtain(self.dial(), "make")
        self.peer.send_frame(UNKNOWN, b"")
        self.assert_turned_away("unknown")
        self.peer.dial(self.actor.order("address"))
        self.assert_divides(made)

    def test_an_unknown_answer_is_a_refusal(self):
        self.be_dialled()
        self.peer.admitted = UNKNOWN
        self.assertEqual(self.actor.attempt(f"import q {self.peer.text_of(self.peer.new())}")[0], v2.GONE)

    def test_an_unknown_code_reads_as_failed(self):
        self.be_dialled()
        self.peer.more_reply = {"code": UNKNOWN}
        self.assertEqual(self.actor.attempt("divide p 1 1")[0], v2.FAILED)

    def test_an_address_with_an_unknown_scheme_is_passed_over(self):
        self.peer.listen()
        self.start("")
        self.peer.address = "later://127.0.0.1:1," + self.peer.address
        self.assertEqual(self.actor.order(f"import p {self.peer.text_of(self.peer.new())}", "divide p 4 2"), "2 rest 0")
