"""The encoding of values, and the messages of protocol version 2, as docs/internals/protocol.md gives them.

This file is frozen: it stands for programs that are already deployed.
"""
import struct

VARINT, FIXED64, SIZED, FIXED32 = 0, 1, 2, 5
BLOCK, IN_SEGMENT, FIXED_SIZES = 7, 255, {FIXED64: 8, FIXED32: 4}


def varint(number):
    out = bytearray()
    while number > 0x7f:
        out.append(number & 0x7f | 0x80)
        number >>= 7
    return bytes(out + bytes([number]))


def take_varint(data, at=0):
    """The number, and where it ends."""
    number = shift = 0
    while True:
        number |= (data[at] & 0x7f) << shift
        at, shift = at + 1, shift + 7
        if data[at - 1] < 0x80:
            return number, at


def field(number, wire_type, raw):
    key = varint(number << 3 | wire_type)
    return key + (varint(raw) if wire_type == VARINT else varint(len(raw)) + raw if wire_type == SIZED else raw)


def fields(data):
    at = 0
    while at < len(data):
        key, at = take_varint(data, at)
        if key & 7 == VARINT:
            raw, at = take_varint(data, at)
        else:
            size, at = take_varint(data, at) if key & 7 in (SIZED, BLOCK) else (FIXED_SIZES[key & 7], at)
            raw, at = data[at:at + size], at + size
            if len(raw) < size:
                raise ValueError("a field is cut short")
        yield key >> 3, key & 7, raw


def inline_segments(message, segments):
    """Puts the parameters that came as segments of bytes back into their message."""
    def inline(number, wire_type, raw):
        if wire_type != BLOCK:
            return field(number, wire_type, raw)
        layout_size, at = take_varint(raw, 0)
        assert raw[at + 1:at + layout_size + 1] == bytes([0, 1, 0, IN_SEGMENT])  # The items are octets.
        return field(number, SIZED, segments[take_varint(raw, at + layout_size + 1)[0]])

    return b"".join(field(number, wire_type, b"".join(inline(*each) for each in fields(raw)) if number == 1 else raw)
                    for number, wire_type, raw in fields(message))


class Type:
    """`pack` and `unpack` go to and from the content of one entry. `zero` is what a missing field reads as."""

    def __init__(self, wire_type, zero, pack, unpack):
        self.wire_type, self.zero, self.pack, self.unpack = wire_type, zero, pack, unpack

    def write(self, number, value):
        return b"" if value == self.zero else field(number, self.wire_type, self.pack(value))

    def read_each(self, entries):
        if any(wire_type != self.wire_type for wire_type, _ in entries):
            raise ValueError("a field has the wrong wire type")
        return [self.unpack(raw) for _, raw in entries]

    def read(self, entries):
        return self.read_each(entries)[-1] if entries else self.zero


def real(wire_type, layout):
    return Type(wire_type, 0.0, lambda value: struct.pack(layout, value), lambda raw: struct.unpack(layout, raw)[0])


def enum(names):
    """An enumerator is its name, or its number if it has none."""
    names = names.split()
    return Type(VARINT, names[0], lambda value: names.index(value) if value in names else value,
                lambda raw: names[raw] if raw < len(names) else raw)


def defaulted(inner, default):
    """A member with a @default, or with the default None an @optional one."""
    outer = Type(inner.wire_type, default, inner.pack, inner.unpack)
    outer.write = lambda number, value: b"" if value is None else field(number, inner.wire_type, inner.pack(value))
    return outer


BOOLEAN = Type(VARINT, False, int, bool)
UNSIGNED = Type(VARINT, 0, int, int)
SIGNED = Type(VARINT, 0, lambda value: value << 1 ^ value >> 63, lambda raw: raw >> 1 ^ -(raw & 1))
FLOAT, DOUBLE = real(FIXED32, "<f"), real(FIXED64, "<d")
STRING = Type(SIZED, "", str.encode, lambda raw: raw.decode())
BYTES = Type(SIZED, b"", bytes, bytes)


class Sequence:
    """Only of integers, and of what has a size."""

    def __init__(self, element):
        self.element = element

    def write(self, number, items):
        if self.element.wire_type == SIZED:
            return b"".join(field(number, SIZED, self.element.pack(item)) for item in items)
        return BYTES.write(number, b"".join(varint(self.element.pack(item)) for item in items))

    def read(self, entries):
        if self.element.wire_type == SIZED:
            return self.element.read_each(entries)
        items, packed, at = [], b"".join(BYTES.read_each(entries)), 0
        while at < len(packed):
            raw, at = take_varint(packed, at)
            items.append(self.element.unpack(raw))
        return items


class Struct(Type):
    """A value is a dict, whose "unknown" is bytes to add. A member is a type, or its field number and a type."""

    def __init__(self, **members):
        self.members, number = {}, 0
        for name, member in members.items():
            number, member = member if isinstance(member, tuple) else (number + 1, member)
            self.members[name] = number, member
        super().__init__(SIZED, self.decode(b""), self.encode, self.decode)

    def encode(self, value):
        return b"".join(item if name == "unknown" else self.members[name][1].write(self.members[name][0], item)
                        for name, item in value.items())

    def decode(self, data):
        found = list(fields(data))
        return {name: member.read([entry[1:] for entry in found if entry[0] == number])
                for name, (number, member) in self.members.items()}


def wrapped(inner):
    """A message with the value as field 1."""
    holder = Struct(value=inner)
    return Type(SIZED, holder.zero["value"], lambda value: holder.encode({"value": value}),
                lambda raw: holder.decode(raw)["value"])


POSITION = wrapped(UNSIGNED)  # of a reference in the message's table, from 1
ANY = Struct(type=STRING, encoded=BYTES, references=Sequence(POSITION))

# ---- rpc/handshake.idl

HELLO = Struct(version=UNSIGNED, oldest_version=UNSIGNED, features=UNSIGNED, key=BYTES, nonce=BYTES, addresses=STRING,
               process=UNSIGNED, max_message=UNSIGNED, encrypted=BOOLEAN, hides_names=BOOLEAN,
               sockets=Sequence(Struct(host=BYTES, port=UNSIGNED)))
GOODBYE = Struct(leaving=BOOLEAN, reason=STRING, over_limit=BOOLEAN, ends_session=BOOLEAN, is_refusal=BOOLEAN)
RESUMPTION = Struct(from_epoch=UNSIGNED, to_epoch=UNSIGNED, position=UNSIGNED)

# ---- gc/messages.idl, as far as reference listing and a lost verdict need it

ID = TAG = Struct(high=UNSIGNED, low=UNSIGNED)
CLEAN = Struct(index=UNSIGNED, tag=TAG)
TRACE_ID = Struct(initiator=ID, number=UNSIGNED, tier=enum("NEW OLD FULL"))
STEP = enum("MARK_RED MARK_RED_ACK SCAN SCAN_ACK WAVE REPORT SWEEP SWEEP_ACK FINISH ABANDON LOST")
MESSAGE = Struct(
    kind=enum("DIRTY DIRTY_ACK CLEAN RECEIVED RENEWED TRACING GONE DECREMENT KEPT RECALL PROPAGATED "
              "UNREACHABLE DISCARDED RECLAIM PROBE QUESTION REPLY"),
    dirty=Struct(index=UNSIGNED, tag=TAG, source=enum("OWNER THIRD_PARTY TEXT OLD_EPOCH TREE"), number=UNSIGNED),
    dirty_ack=Struct(number=UNSIGNED, index=UNSIGNED, answer=enum("REFUSED ADMITTED LATER TOO_MANY"), tag=TAG),
    clean=CLEAN, ticket=UNSIGNED, tracing=Struct(trace=TRACE_ID, step=STEP),
    gone=Struct(index=UNSIGNED, tag=TAG, revoked=BOOLEAN),
    question=(14, Struct(search=TRACE_ID, poll=UNSIGNED, index=UNSIGNED, tag=TAG, is_replica=BOOLEAN)),
    reply=Struct(search=TRACE_ID, poll=UNSIGNED, holding=enum("NOTHING IN_DOUBT ALIVE"), clear_for=UNSIGNED))
PACKET = Struct(from_epoch=UNSIGNED, to_epoch=UNSIGNED, lease_ms=UNSIGNED, acknowledged=UNSIGNED, first=UNSIGNED,
                messages=Sequence(MESSAGE), wants_answer=BOOLEAN)
TICKET = Struct(from_epoch=UNSIGNED, to_epoch=UNSIGNED, number=UNSIGNED)

# ---- runtime/calls.idl

REFERENCES = Struct(
    owners=Sequence(Struct(id=ID, addresses=STRING, from_afar=BOOLEAN, relay=ID)), lineages=Sequence(STRING),
    objects=Sequence(Struct(owner=UNSIGNED, index=UNSIGNED, tag=TAG, lineage=UNSIGNED, answer=UNSIGNED)))
CALL = Struct(id=UNSIGNED, index=UNSIGNED, tag=TAG, declarer=STRING, operation=STRING, timeout_ms=UNSIGNED,
              metadata=BYTES, chain=BYTES, thread=UNSIGNED, is_followed=BOOLEAN, keeps_answer=BOOLEAN, answer=UNSIGNED,
              number=UNSIGNED, operation_number=UNSIGNED, reply_id=UNSIGNED)
OPERATION = Struct(declarer=STRING, operation=STRING)
REPLY = Struct(id=UNSIGNED, code=UNSIGNED, text=STRING, may_have_run=BOOLEAN, needs_receipt=BOOLEAN)
NOTICE = Struct(id=UNSIGNED, news=enum("CANCELLED TIMED_OUT FORGOTTEN SETTLED IS_BLOCKED BLOCKED "
                                       "TAKEN RETURNED UNDELIVERED"))
RELAY = Struct(leg=UNSIGNED, signal=enum("DIAL RING ANSWER DATA CREDIT CLOSE"), space=ID, reason=(9, STRING))


def envelope(header):
    return Struct(values=BYTES, header=header, references=REFERENCES, ticket=TICKET)


# ---- frozen.idl

SAMPLE = Struct(
    flag=BOOLEAN, letter=UNSIGNED, wide_letter=UNSIGNED, small=SIGNED, least=SIGNED, most=UNSIGNED, single=FLOAT,
    colour=enum("RED GREEN BLUE"), days=UNSIGNED, text=STRING, wide_text=STRING, bytes=BYTES, numbers=Sequence(SIGNED),
    words=Sequence(STRING), grid=Sequence(wrapped(Sequence(SIGNED))), ages=Sequence(Struct(key=STRING, value=SIGNED)),
    choice=Struct(kind=SIGNED, real=DOUBLE, text=STRING), width=defaulted(SIGNED, 3), present=defaulted(SIGNED, None),
    absent=defaulted(SIGNED, None), maybe=defaulted(wrapped(Sequence(SIGNED)), None), boxed=(100, ANY))
REFUSED = Struct(why=STRING, number=SIGNED)
OPERATIONS = {  # the inputs and the outputs
    "_get_next": (Struct(), Struct(result=POSITION)),
    "_set_next": (Struct(value=(2, POSITION)), Struct()),
    "divide": (Struct(dividend=(2, SIGNED), divisor=SIGNED), Struct(result=SIGNED, rest=(4, SIGNED))),
    "ask": (Struct(other=(2, POSITION), dividend=SIGNED), Struct(result=SIGNED)),
    "make": (Struct(), Struct(result=POSITION)),
    "post": (Struct(ignored=(2, POSITION), kept=POSITION), Struct()),
    "echo": (Struct(bytes=(2, BYTES)), Struct(result=BYTES)),
    "sample": (Struct(), Struct(result=SAMPLE)),
    "reflect": (Struct(sample=(2, SAMPLE)), Struct(sample=(2, SAMPLE))),
    "stall": (Struct(), Struct()),
    "context": (Struct(), Struct(result=STRING)),
}
