"""A space that speaks protocol version 2 to one other, on tcp://, and shares no code with the library.

It has reference listing, and takes part in no search for cycles. It reads only inside `until`, so a test decides when
it is silent. It is strict: a frame kind or a collector message that version 2 would not expect here fails the test.

This file is frozen: it stands for programs that are already deployed.
"""
import base64
import collections
import hashlib
import itertools
import os
import select
import socket
import struct
import time

import nacl.signing

import encoding as wire

PATIENCE_S = 20
VERSION = 2
HELLO, PROOF, GOODBYE, CREDIT, PACKET, CALL, REPLY, NOTICE, RELAY, OPERATION, RESUMPTION, ACKNOWLEDGEMENT = range(1, 13)
STREAM_KINDS = CREDIT, CALL, REPLY, NOTICE, OPERATION
OK, EXCEPTION, FAILED, GONE, UNREACHABLE, NOT_FOUND, WRONG_TYPE, UNIMPLEMENTED, INVALID, LIMIT = range(10)
PROTOCOL, TIMEOUT, CANCELLED = range(11, 14)
FRAME_HEADER = struct.Struct("<IIBB")
MORE, SEGMENT_BYTES, SEGMENT_SIZE = 1, 2, 4
CHUNK, WINDOW, BATCH = 128 << 10, 8 << 20, 512 << 10
THING = "frozen::Thing"
ENVELOPES = {CALL: wire.envelope(wire.CALL), REPLY: wire.envelope(wire.REPLY), NOTICE: wire.envelope(wire.NOTICE)}

Reference = collections.namedtuple("Reference", "owner index tag")
Reply = collections.namedtuple("Reply", "code text may_have_run values references")


def digest(data):
    return hashlib.blake2b(data, digest_size=32).digest()


def halves(data):
    return dict(zip(("high", "low"), struct.unpack(">QQ", data[:16])))


def cost_of(call):
    return min(len(call) + 256, 2 << 20)


def name_of(reference):
    return {"index": reference.index, "tag": reference.tag}


def references_in(table):
    return [Reference(table["owners"][each["owner"]]["id"], each["index"], each["tag"]) for each in table["objects"]]


def from_text(text):
    packed = text.removeprefix("netobj:")
    return references_in(wire.REFERENCES.decode(base64.urlsafe_b64decode(packed + "=" * (-len(packed) % 4))))[0]


class Peer:
    def __init__(self, lease_ms=30000):
        self.key = nacl.signing.SigningKey.generate()
        self.id = halves(digest(bytes(self.key.verify_key)))
        self.lease_ms, self.address, self.listener, self.socket = lease_ms, "", None, None
        self.numbers = itertools.count(1)  # for epochs, tickets, calls and indices alike
        self.objects, self.names, self.held = {}, {}, {}  # ours by index, ours by name, theirs by index
        self.listed, self.pins = set(), {}  # our indices that the other holds; references by ticket
        self.calls, self.notices, self.relayed, self.replies, self.heard = [], [], [], {}, []
        self.pings, self.proves_user, self.user_socket = 0, False, None
        # With these, a test plays another version.
        self.more_hello, self.more_packet, self.more_reply, self.flags, self.admitted = {}, {}, {}, 0, "ADMITTED"
        self.is_open, self.their_id, self.goodbye = False, None, None
        self.start_epoch()

    def close(self):
        self.hang_up()
        if self.listener:
            self.listener.close()
        self.listener = None

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not (value := condition()):
            assert time.monotonic() < deadline, f"it never came true. The goodbye: {self.goodbye}"
            for ready in select.select([each for each in (self.socket, self.listener) if each], [], [], 0.002)[0]:
                if ready is self.listener:
                    self.start(ready.accept()[0], has_dialled=False)
                    break
                self.read()
        return value

    # ---- Connections

    def listen(self):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self.listener.getsockname()[1]}"

    def dial(self, address):
        host, port = address.removeprefix("tcp://").split(":")
        self.start(socket.create_connection((host, int(port)), PATIENCE_S), has_dialled=True)
        self.until(lambda: self.is_ready or not self.socket)

    def start(self, connection, has_dialled):
        self.hang_up()
        connection.settimeout(PATIENCE_S)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket, self.has_dialled, self.unread = connection, has_dialled, bytearray()
        self.hello = self.goodbye = self.input_position = None
        host, port = connection.getpeername() if has_dialled else connection.getsockname()
        sockets = [{"host": socket.inet_pton(socket.AF_INET6, f"::ffff:{host}"), "port": port}] * self.proves_user
        self.hellos = [wire.HELLO.encode({
            "version": VERSION, "oldest_version": VERSION, "key": bytes(self.key.verify_key), "nonce": os.urandom(32),
            "addresses": self.address, "max_message": 64 << 20, "sockets": sockets, **self.more_hello})]
        if self.proves_user:
            self.user_socket = socket.create_server(f"\0netobj-{digest(self.hellos[0]).hex()}", family=socket.AF_UNIX)
        self.send_frame(HELLO, self.hellos[0])

    def hang_up(self):
        for each in self.socket, self.user_socket:
            if each:
                each.close()
        self.socket, self.user_socket, self.is_open, self.is_ready = None, None, False, False

    def leave(self):
        self.send_frame(GOODBYE, wire.GOODBYE.encode({"leaving": True}))
        self.until(lambda: not self.socket)

    def transcript(self, by_dialler):
        hellos = self.hellos if self.has_dialled else self.hellos[::-1]
        return b"netobj proof" + (b"D" if by_dialler else b"L") + b"".join(map(digest, hellos)) + bytes(32)

    def on_hello(self, body):
        self.hello = wire.HELLO.decode(body)
        assert self.hello["oldest_version"] <= VERSION <= self.hello["version"] and not self.hello["encrypted"]
        self.hellos.append(body)
        self.their_id = halves(digest(self.hello["key"]))
        self.send_frame(PROOF, self.key.sign(self.transcript(self.has_dialled)).signature)

    def on_proof(self, body):
        nacl.signing.VerifyKey(self.hello["key"]).verify(self.transcript(not self.has_dialled), body)
        self.is_open = True
        self.send_packet(wants_answer=True)

    # ---- Frames

    def write(self, data):
        try:
            if self.socket:
                self.socket.sendall(data)
        except ConnectionError:
            pass  # what was said before the end is still to be read

    def send_frame(self, kind, body, stream=0, more=False):
        frame = FRAME_HEADER.pack(len(body), stream, kind, more | self.flags) + body
        if kind in STREAM_KINDS:
            self.kept += frame
        if kind not in STREAM_KINDS or self.is_ready:
            self.write(frame)

    def send_message(self, kind, body):
        assert len(body) <= self.hello["max_message"]
        if kind == CALL:
            self.until(lambda: self.credit >= cost_of(body))
            self.credit -= cost_of(body)
        stream = next(self.numbers) if len(body) > CHUNK else 0
        for at in range(0, len(body), CHUNK):
            self.send_frame(kind, body[at:at + CHUNK], stream, at + CHUNK < len(body))

    def read(self):
        try:
            data = self.socket.recv(1 << 20)
        except ConnectionError:
            data = b""
        if not data:
            self.hang_up()
        self.unread += data
        while self.socket and len(self.unread) >= FRAME_HEADER.size:
            size, stream, kind, flags = FRAME_HEADER.unpack_from(self.unread)
            end = FRAME_HEADER.size + size
            assert end <= 1 << 20
            if len(self.unread) < end:
                return
            body = bytes(self.unread[FRAME_HEADER.size:end])
            del self.unread[:end]
            if kind in STREAM_KINDS and not self.is_new(end):
                continue
            pieces = self.streams.pop(stream, [b""])  # The message's own bytes come first, and then its segments.
            if flags & SEGMENT_SIZE:
                pieces.append(b"")
            else:
                assert bool(flags & SEGMENT_BYTES) == (len(pieces) > 1)
                pieces[-1] += body
            self.chunks_read += stream != 0
            if flags & MORE:
                self.streams[stream] = pieces
                assert stream and len(self.streams) <= 8
            else:
                self.on_frame(kind, wire.inline_segments(pieces[0], pieces[1:]) if pieces[1:] else pieces[0])

    def on_frame(self, kind, body):
        if kind == GOODBYE:
            self.goodbye = wire.GOODBYE.decode(body)
            self.hang_up()
        elif not self.is_open:
            assert kind == (PROOF if self.hello else HELLO)
            (self.on_proof if self.hello else self.on_hello)(body)
        elif kind == PACKET:
            self.on_packet(wire.PACKET.decode(body))
        elif kind == RESUMPTION:
            resumption = wire.RESUMPTION.decode(body)
            self.input_position = resumption["position"]
            if (resumption["from_epoch"], resumption["to_epoch"]) != (self.their_epoch, self.epoch):
                self.hang_up()
        elif kind == ACKNOWLEDGEMENT:
            self.drop_before(wire.take_varint(body)[0])
        elif kind == CREDIT:
            self.credit += wire.take_varint(body)[0]
            assert self.credit <= WINDOW
        elif kind == RELAY:
            self.relayed.append(wire.RELAY.decode(body))
        elif kind == OPERATION:
            self.operations.append(wire.OPERATION.decode(body))
        else:
            assert self.is_ready and kind in ENVELOPES
            if kind == CALL:
                self.return_credit(cost_of(body))
            message = ENVELOPES[kind].decode(body)
            handler = {CALL: self.on_call, REPLY: self.on_reply, NOTICE: self.on_notice}[kind]
            handler(message["header"], message["values"], self.take_references(message))

    def return_credit(self, cost):
        self.credit_owed += cost
        if self.credit_owed >= BATCH:
            self.send_frame(CREDIT, wire.varint(self.credit_owed))
            self.credit_owed = 0

    # ---- The session

    def start_session(self):
        self.kept, self.kept_from, self.position = bytearray(), 0, 0
        self.streams, self.operations = {}, []
        self.credit, self.credit_owed, self.chunks_read = WINDOW, 0, 0

    def resume(self):
        self.is_ready = True
        self.send_frame(RESUMPTION, wire.RESUMPTION.encode({
            "from_epoch": self.epoch, "to_epoch": self.their_epoch, "position": self.kept_from}))
        self.write(self.kept)

    def drop_before(self, position):
        assert position <= self.kept_from + len(self.kept)
        del self.kept[:max(position - self.kept_from, 0)]
        self.kept_from = max(position, self.kept_from)

    def is_new(self, frame_size):
        """Counts a frame of the other's stream, and says whether it has come for the first time."""
        start, self.input_position = self.input_position, self.input_position + frame_size
        if self.input_position <= self.position:
            return False
        assert start == self.position
        self.position = self.input_position
        if start // CHUNK < self.position // CHUNK:
            self.send_frame(ACKNOWLEDGEMENT, wire.varint(self.position))
        return True

    # ---- The collector's channel

    def start_epoch(self):
        self.epoch, self.their_epoch = next(self.numbers), 0
        self.outbox, self.acknowledged, self.received = [], 0, 0
        self.start_session()

    def send_packet(self, wants_answer=False):
        """Each has all the messages that are not acknowledged, so resending takes nothing more."""
        messages = self.outbox[self.acknowledged:] if self.their_epoch else []
        self.send_frame(PACKET, wire.PACKET.encode({
            "from_epoch": self.epoch, "to_epoch": self.their_epoch, "lease_ms": self.lease_ms,
            "acknowledged": self.received, "first": self.acknowledged + 1 if messages else 0, "messages": messages,
            "wants_answer": wants_answer, **self.more_packet}))

    def post(self, kind, **case):
        self.outbox.append({"kind": kind, **case})
        self.send_packet()

    def settle(self):
        """Waits until all that has been posted has taken effect."""
        self.send_packet(wants_answer=True)
        self.until(lambda: self.acknowledged == len(self.outbox))

    def renew(self, their_epoch):
        self.their_epoch, self.acknowledged, self.received = their_epoch, 0, 0
        self.stale, self.stale_pins = set(self.listed), set(self.pins)
        self.outbox = [{"kind": "DIRTY", "dirty": {**name_of(each), "source": "OLD_EPOCH"}}
                       for each in self.held.values()]
        self.post("RENEWED")

    def on_packet(self, packet):
        assert packet["from_epoch"] and len(packet["messages"]) <= 1024
        self.their_lease_ms = packet["lease_ms"]
        if packet["from_epoch"] < self.their_epoch:
            return
        if packet["from_epoch"] > self.their_epoch:
            if self.is_ready:
                self.hang_up()
            self.start_session()
            self.renew(packet["from_epoch"])
        if self.socket and not self.is_ready:
            self.resume()
        if packet["to_epoch"] != self.epoch:
            self.send_packet()
            return
        assert packet["acknowledged"] <= len(self.outbox)
        self.acknowledged = max(self.acknowledged, packet["acknowledged"])
        for number, message in enumerate(packet["messages"], packet["first"]):
            if number == self.received + 1:
                self.received = number
                self.on_collector_message(message)
        self.pings += packet["wants_answer"]
        if packet["wants_answer"] or packet["messages"]:
            self.send_packet()

    def on_collector_message(self, message):
        self.heard.append(message)
        kind, dirty = message["kind"], message["dirty"]
        if kind == "DIRTY":
            exists = self.is_ours(dirty)
            if exists:
                self.listed.add(dirty["index"])
                self.stale.discard(dirty["index"])
            if dirty["number"]:
                self.post("DIRTY_ACK", dirty_ack={"number": dirty["number"], "index": dirty["index"],
                                                  "answer": self.admitted if exists else "REFUSED"})
            if not exists:
                self.post("GONE", gone={"index": dirty["index"], "tag": dirty["tag"]})
        elif kind == "CLEAN":
            if self.is_ours(message["clean"]):
                self.listed.discard(message["clean"]["index"])
        elif kind == "RECEIVED":
            self.pins.pop(message["ticket"], None)
        elif kind == "RENEWED":
            self.listed -= self.stale
            self.pins = {ticket: pins for ticket, pins in self.pins.items() if ticket not in self.stale_pins}
        else:
            assert kind in ("DIRTY_ACK", "GONE") + ("REPLY",) * self.proves_user, f"the peer was sent the kind {kind}"

    def hear(self, kind):
        """Waits for a collector's message of that kind, and takes it."""
        message = self.until(lambda: next((each for each in self.heard if each["kind"] == kind), None))
        self.heard.remove(message)
        return message

    # ---- References

    def new(self, name=None):
        reference = Reference(self.id, next(self.numbers), halves(os.urandom(16)))
        self.objects[reference.index] = self.names[name] = reference
        return reference

    def is_ours(self, name):
        return name["index"] in self.objects and self.objects[name["index"]].tag == name["tag"]

    def table_of(self, references):
        """It has only the two spaces' own objects. A number stands for the answer of that call."""
        owners = [{"id": self.id, "addresses": self.address}]
        if any(not isinstance(each, int) and each.owner != self.id for each in references):
            owners.append({"id": self.their_id})
        return {"owners": owners, "lineages": [THING],
                "objects": [{"answer": each} if isinstance(each, int) else
                            {"owner": int(each.owner != self.id), **name_of(each)} for each in references]}

    def text_of(self, reference):
        packed = base64.urlsafe_b64encode(wire.REFERENCES.encode(self.table_of([reference])))
        return "netobj:" + packed.decode().rstrip("=")

    def take_references(self, message):
        ticket, references = message["ticket"], references_in(message["references"])
        assert ticket["number"] or not references
        for each in references:
            assert each.owner in (self.id, self.their_id)
            if each.owner == self.their_id and each.index not in self.held:
                self.held[each.index] = each
                self.post("DIRTY", dirty={**name_of(each), "source": "OWNER"})
        if ticket["number"]:
            assert (ticket["from_epoch"], ticket["to_epoch"]) == (self.their_epoch, self.epoch)
            self.post("RECEIVED", ticket=ticket["number"])
        return references

    def take_text(self, text):
        """The reference, and the owner's answer."""
        reference, number = from_text(text), next(self.numbers)
        self.held[reference.index] = reference
        self.post("DIRTY", dirty={**name_of(reference), "source": "TEXT", "number": number})
        ack = self.hear("DIRTY_ACK")["dirty_ack"]
        assert (ack["number"], ack["index"]) == (number, reference.index)
        return reference, ack["answer"]

    def release(self, reference):
        self.post("CLEAN", clean=name_of(self.held.pop(reference.index)))

    # ---- Calls

    def send(self, kind, header, values=b"", references=(), also_pinned=(), unknown=b""):
        message = {"values": values, "header": header, "unknown": unknown}
        if references:
            message["references"] = self.table_of(references)
        if pins := [each for each in (*references, *also_pinned) if not isinstance(each, int)]:
            message["ticket"] = {"from_epoch": self.epoch, "to_epoch": self.their_epoch, "number": next(self.numbers)}
            self.pins[message["ticket"]["number"]] = pins
        self.send_message(kind, ENVELOPES[kind].encode(message))

    def start_call(self, target, operation, references=(), header=(), **inputs):
        """Returns the call's id. `target` is a reference, or the id of the call whose answer it is."""
        number, is_oneway = next(self.numbers), operation == "post"
        header = {"id": 0 if is_oneway else number, "declarer": THING, "operation": operation, "number": number,
                  **({"answer": target} if isinstance(target, int) else name_of(target)), **dict(header)}
        self.send(CALL, header, wire.OPERATIONS[operation][0].encode(inputs), references, [target] * is_oneway)
        return header["id"]

    def finish(self, call, operation):
        header, values, references = self.until(lambda: self.replies.pop(call, None))
        layout = wire.REFUSED if header["code"] == EXCEPTION else wire.OPERATIONS[operation][1]
        return Reply(header["code"], header["text"], header["may_have_run"], layout.decode(values), references)

    def call(self, target, operation, references=(), header=(), **inputs):
        return self.finish(self.start_call(target, operation, references, header, **inputs), operation)

    def obtain(self, target, operation, header=()):
        """The reference that the call returns."""
        reply = self.call(target, operation, header=header)
        assert reply.code == OK and reply.values["result"], reply
        return reply.references[reply.values["result"] - 1]

    def look_up(self, name):
        call = next(self.numbers)
        self.send(CALL, {"id": call, "operation": name})
        return self.finish(call, "make")

    def on_reply(self, header, values, references):
        self.replies[header["id"]] = header, values, references

    def on_notice(self, header, values, references):
        self.notices.append(header)
        if header["news"] in ("CANCELLED", "TIMED_OUT"):
            self.send(REPLY, {"id": header["id"], "code": CANCELLED, "may_have_run": True})

    def on_call(self, header, values, references):
        """It keeps no answers, so its objects can't be the targets of pipelined calls."""
        if header["operation_number"]:
            assert not header["declarer"] and not header["operation"]
            header.update(self.operations[header["operation_number"] - 1])
        self.calls.append(header)
        outcome = self.run(header, values)
        if header["id"] and outcome:
            reply, *contents = outcome
            self.send(REPLY, {"id": header["id"], **reply, **self.more_reply}, *contents)

    def run(self, header, values):
        """The reply's header, values and references, or None to leave the call unanswered."""
        operation = header["operation"]
        if not header["index"]:
            if operation not in self.names:
                return {"code": NOT_FOUND, "text": "no such name"}, b""
            return {}, wire.POSITION.write(1, 1), [self.names[operation]]
        if not self.is_ours(header):
            return {"code": GONE, "text": "no such object"}, b""
        assert header["declarer"] == THING
        inputs, encode = wire.OPERATIONS[operation][0].decode(values), wire.OPERATIONS[operation][1].encode
        if operation == "divide" and not inputs["divisor"]:
            return ({"code": EXCEPTION, "text": "frozen::Refused", "may_have_run": True},
                    wire.REFUSED.encode({"why": "never", "number": inputs["dividend"]}))
        if operation == "divide":
            return {}, encode(dict(zip(("result", "rest"), divmod(inputs["dividend"], inputs["divisor"]))))
        if operation == "echo":
            return {}, encode({"result": inputs["bytes"]})
        if operation == "make":
            return {}, encode({"result": 1}), [self.new()]
        return None if operation == "stall" else ({}, b"")
