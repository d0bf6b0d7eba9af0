"""Records what this version's spaces say to each other, for later releases to be tested against.

Usage: PROGRAMS=build/bin python3 -B tests/wire/record.py [--replace] tests/wire/recordings/NAME.txt

docs/internals/protocol.md tells how recordings are named. Replace only one that has not been released.

Each space advertises the address of a proxy, which notes the frames that pass. The file gets enough of them to show
each field, enumerator and operation that occurred. A scene waits for what it is meant to provoke, and a new kind of
message needs a new scene.
"""
import contextlib
import os
import pathlib
import re
import socket
import struct
import subprocess
import sys
import tempfile
import threading

import actors
import encoding as wire
import readings

LARGEST_FRAME = 1000
PACKET = 5


def read_exactly(source, size, descriptors):
    """Adds the descriptors that come with the bytes to the list."""
    data = b""
    while len(data) < size:
        more, received, _, _ = socket.recv_fds(source, size - len(data), 1)
        if not more:
            raise ConnectionError("the other side has closed the connection")
        data += more
        descriptors += received
    return data


class Proxy:
    """Adds (connection, direction, frame) to the tape. It loses each packet for which `drops` is true."""

    def __init__(self, tape, path=None):
        self.tape, self.target, self.path = tape, None, path
        self.drops = lambda packet: False
        if path:
            self.listener = socket.create_server(path, family=socket.AF_UNIX)
        else:
            self.listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"unix:{path}" if path else f"tcp://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.accept, daemon=True).start()

    def dial_target(self, near):
        if self.path:
            far = socket.socket(socket.AF_UNIX)
            far.connect(self.target.removeprefix("unix:"))
            near.sendall(far.recv(1))  # the greeting, and its answer
            far.sendall(near.recv(1))
        else:
            far = socket.create_connection(("127.0.0.1", int(self.target.rpartition(":")[2])))
            for end in near, far:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return far

    def accept(self):
        with contextlib.suppress(OSError):
            while True:
                near = self.listener.accept()[0]
                far = self.dial_target(near)
                for direction, ends in enumerate(((near, far), (far, near))):
                    threading.Thread(target=self.pass_on, args=(near, direction, *ends), daemon=True).start()

    def pass_on(self, connection, direction, source, sink):
        with contextlib.suppress(OSError):
            while True:
                descriptors = []
                header = read_exactly(source, 10, descriptors)
                frame = header + read_exactly(source, struct.unpack_from("<I", header)[0], descriptors)
                if header[8] == PACKET and self.drops(frame[10:]):
                    continue
                if len(frame) <= LARGEST_FRAME:
                    self.tape.append((connection, direction, frame))
                sink.sendall(frame[socket.send_fds(sink, [frame], descriptors):] if descriptors else frame)
                for descriptor in descriptors:
                    os.close(descriptor)
        for end in source, sink:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


class Stage(contextlib.ExitStack):
    def __init__(self, declared):
        super().__init__()
        self.tape, self.declared = [], declared

    def actor(self, options="", listens=True, folder=None):
        """With a folder, it listens on unix: there. Frames in shared memory would pass the proxy by."""
        proxy = Proxy(self.tape, folder and f"{folder}/proxy.sock")
        listen = f"listen=unix:{folder}/actor.sock shared-memory=off" if folder else actors.LISTEN
        self.callback(proxy.listener.shutdown, socket.SHUT_RDWR)
        actor = actors.Actor(f"{listen} advertise={proxy.address} {options}" if listens else options)
        self.callback(actor.stop)
        actor.proxy, actor.door, proxy.target = proxy, f"{proxy.address}/door", actor.order("address")
        return actor

    def records(self):
        tape, numbered, operations, wanted = list(self.tape), {}, {}, []
        headers = readings.read([(frame, "") for _, _, frame in tape], self.declared)
        for (connection, direction, frame), reading in zip(tape, headers):
            header, operation = dict(each.split("=", 1) for each in reading), ""
            if header["frame"] == "operation":
                numbered.setdefault((connection, direction), []).append(f"{header['declarer']} {header['name']}")
            elif header["frame"] == "call" and "operation_number" in header:
                operation = numbered[connection, direction][int(header["operation_number"]) - 1]
                operations[connection, direction, header.get("id")] = operation
            elif header["frame"] == "reply" and "id" in header:
                operation = operations.get((connection, 1 - direction, header["id"]), "")
            wanted.append((frame, operation))
        return [readings.Record(*each, reading) for each, reading in zip(wanted, readings.read(wanted, self.declared))]

    def expect(self, *endings):
        def missing():
            seen = [each for record in self.records() for each in record.reading]
            return [ending for ending in endings if not any(each.endswith(ending) for each in seen)]

        try:
            actors.until(lambda: not missing())
        except AssertionError:
            raise AssertionError(f"the scene did not provoke {missing()}") from None


def calls(stage):
    owner, client = stage.actor(), stage.actor()
    client.order(f"import o {owner.door}", "divide o 17 5", "divide o -1 0", "sample o", "echo o 600000", "new x",
                 "ask o x 8", "post o x x", "make o y", "release y")
    client.order(f"follow f {owner.door}", "post f x x", "release f")
    for failing in f"import z {owner.door}s", "stall o 50", "cancel o":
        client.attempt(failing)
    stage.expect("frame=credit", "frame=resumption", "frame=acknowledgement")
    stage.expect("news=CANCELLED", "kind=CLEAN", "kind=RECEIVED", "kind=RENEWED")


def attachments(stage):
    """The largest buffer is a little over a multiple of any chunk, so its last piece is short enough to record."""
    owner = stage.actor(folder=stage.enter_context(tempfile.TemporaryDirectory()))
    stage.actor(listens=False).order(f"import o {owner.door}", "deliver o 8 1", f"deliver o {(512 << 10) + 8} 0")
    stage.expect("act=PASS", "act=ACKNOWLEDGE", "frame=return", "loan.number=1", "copy.size=8", "copy.segment=1",
                 "segment.piece=8")


def streams(stage):
    owner, client = stage.actor(), stage.actor()
    assert client.order(f"import o {owner.door}", "count o 3") == "6"
    stage.expect("credit.number=1", "result.is_last=1")


def listing(stage):
    owner, broker, client = stage.actor(), stage.actor(), stage.actor()
    text, dead = owner.order("new x", "text x"), owner.order("new y", "text y")
    broker.order(f"import x {text}", "set d x")
    client.order(f"import b {broker.door}", "get b x")
    owner.order("revoke x", "release y")
    client.attempt(f"import y {dead}")
    stage.expect("source=THIRD_PARTY", "source=TEXT", "answer=ADMITTED", "answer=REFUSED", "revoked=1")


def eviction(stage):
    owner, client = stage.actor("lease=500ms"), stage.actor()
    client.order(f"import o {owner.door}", "make o x")
    with client.paused():
        actors.until(lambda: owner.order("alive") == "0")
    stage.expect("source=OLD_EPOCH", "kind=GONE")


def pipelining(stage):
    owner, broker, client = stage.actor(), stage.actor(), stage.actor()
    client.order(f"import b {broker.door}")
    broker.order("new x", "set d x")
    client.order("pipeline b")
    broker.order(f"import o {owner.door}", "set d o")
    client.order("pipeline b")
    stage.expect("keeps_answer=1", "news=FORGOTTEN", "news=SETTLED")


def receipts(stage):
    owner, maker, client = stage.actor(), stage.actor(), stage.actor()
    client.order(f"import_port p {owner.order('port p', 'text p')}")
    owner.order(f"import x {maker.order('new x', 'text x')}", "send p d")
    client.order("peek p", "receive p")
    owner.order("send p x")
    maker.order("revoke x")
    client.attempt("receive p")
    stage.expect("needs_receipt=1", "news=TAKEN", "news=RETURNED", "news=UNDELIVERED")


def relays(stage):
    relay, owner, client = stage.actor(), stage.actor(listens=False), stage.actor(listens=False)
    owner.order(f"import r {relay.door}", "set r d")
    client.order(f"import r {relay.door}", "get r o", "echo o 100000")
    client.stop()
    stage.expect(*(f"signal={signal}" for signal in "DIAL RING ANSWER DATA CREDIT CLOSE".split()), "leaving=1")


def indirect(stage):
    owner, parent, child = (stage.actor("refs=indirect lease=4s") for _ in range(3))
    parent.order(f"import o {owner.door}", f"import c {child.door}", "make o x", "make o y", "make o z")
    stage.expect("kind=RENEWED")
    parent.order("set c x", "post c d y")
    stage.expect("offer.depth=2", "kind=KEPT", "kind=DECREMENT")
    child.order("get d y", "divide y 4 2")
    parent.order("set c z", "set c z")
    parent.stop()
    stage.expect("source=TREE", "kind=RECALL")


def replicas(stage):
    owner, client = stage.actor(), stage.actor()
    client.order(f"import x {owner.order('new x', 'text x')}", "replicate x r", "set r d", "propagate r", "discard r",
                 "release r", "replicate x r", "release r", "release x")
    stage.expect("kind=PROPAGATED", "kind=DISCARDED", "kind=UNREACHABLE")
    owner.order("release x")
    stage.expect("kind=RECLAIM")


def cycles(stage, options):
    """A ring through three spaces, one of which has a replica. It loses its roots one at a time."""
    ring = [stage.actor(options) for _ in range(3)]
    texts = [actor.order("new x", "text x") for actor in ring]
    for actor, text in zip(ring, texts[1:] + texts):
        actor.order(f"import y {text}", "set x y")
    ring[0].order("replicate y r", "release r")
    for actor in ring:
        actor.order("release y")
    for actor in ring[:2]:
        actor.order("release x")
    yield
    ring[2].order("release x")
    actors.until(lambda: all(actor.order("alive") == "0" for actor in ring))


def tracing(stage):
    for _ in cycles(stage, "cycles=trace"):
        stage.expect("step=SCAN_ACK")
    stage.expect(*(f"step={step}" for step in "MARK_RED MARK_RED_ACK SCAN WAVE REPORT SWEEP SWEEP_ACK FINISH".split()))


def lost_verdict(stage):
    """No order to sweep arrives, and the initiator closes. The ring leads both ways between each two spaces, so the
    two that remain have to ask each other."""
    spaces, initiators = [stage.actor("cycles=trace") for _ in range(3)], []

    def orders_sweep(packet):
        traces = [message["tracing"]["trace"] for message in wire.PACKET.decode(packet)["messages"]
                  if message["tracing"]["step"] == "SWEEP"]
        initiators.extend("{high:016x}{low:016x}".format(**trace["initiator"]) for trace in traces)
        return bool(traces)

    for actor in spaces:
        actor.proxy.drops = orders_sweep
    ring = [(spaces[position], root) for position, root in zip((0, 1, 2, 0, 2, 1), "uuuvvv")]
    texts = [actor.order(f"new {root}", f"text {root}") for actor, root in ring]
    for (actor, root), text in zip(ring, texts[1:] + texts):
        actor.order(f"import y {text}", f"set {root} y", "release y")
    for actor, root in ring:
        actor.order(f"release {root}")
    actors.until(lambda: initiators)
    initiator, = (actor for actor in spaces if actor.order("id") == initiators[0])
    initiator.stop()
    stage.expect("step=LOST", "kind=QUESTION", "kind=REPLY")
    for actor in spaces:
        actor.proxy.drops = lambda packet: False
    actors.until(lambda: all(actor.order("alive") == "0" for actor in spaces if actor is not initiator))


def probing(stage):
    for _ in cycles(stage, "cycles=probe refs=indirect"):
        stage.expect("errand=SEARCH")
    stage.expect("errand=WITHHOLD", "errand=PREPARE", "errand=COMMIT")


def service(stage):
    proxy, folder = Proxy(stage.tape), stage.enter_context(tempfile.TemporaryDirectory())
    reserved = stage.enter_context(socket.socket())  # it never listens, so the daemon can bind beside it
    reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    reserved.bind(("127.0.0.1", 0))
    proxy.target = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
    daemon = actors.start("netobjd", f"--netobj-listen={proxy.target}", f"--netobj-advertise={proxy.address}",
                          "--data", folder, stdout=subprocess.PIPE)
    stage.callback(daemon.communicate)
    stage.callback(daemon.terminate)
    daemon.stdout.readline()
    options = f"cycles=service service={proxy.address}"
    stage.actor(options).order("publish d door", "import x service:door")
    for _ in cycles(stage, options):
        stage.expect("name=query")
    stage.expect("name=renew", "name=find", "name=info")


def traits(record):
    """Its paths, with the values of its enums."""
    return {(record.reading[0], record.operation * each.startswith("values"),
             re.sub(r"\[\d+]|=(?![A-Z_]+$).*", "", each)) for each in record.reading}


def choose(records):
    """A few short ones, which have all the traits between them."""
    left, chosen = {position: traits(record) for position, record in enumerate(records)}, []
    while left:
        chosen.append(max(left, key=lambda position: len(left[position]) / len("".join(records[position].reading))))
        covered = left[chosen[-1]]
        left = {position: rest for position, each in left.items() if (rest := each - covered)}
    for position in list(chosen):
        if traits(records[position]) <= set().union(*(traits(records[other]) for other in chosen if other != position)):
            chosen.remove(position)
    return [records[position] for position in sorted(chosen)]


def main(path):
    declared, records = readings.declarations(), []
    for scene in (calls, attachments, streams, listing, eviction, pipelining, receipts, relays, indirect, replicas,
                  tracing, lost_verdict, probing, service):
        with Stage(declared) as stage:
            scene(stage)
        records += stage.records()
    assert not [record for record in records if any(each.startswith("error=") for each in record.reading)]
    readings.write(path, declared, choose(records))


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1:-1] not in ([], ["--replace"]):
        sys.exit(__doc__)
    recording = pathlib.Path(sys.argv[-1])
    if recording.exists() and "--replace" not in sys.argv:
        sys.exit(f"{recording} exists. If it has not been released, add --replace.")
    main(recording)
