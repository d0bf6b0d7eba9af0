"""What this version makes of frames, what its IDL declares, and the files that record both."""
import collections
import pathlib
import re
import subprocess
import tempfile
from keyword import iskeyword

import actors

HERE = pathlib.Path(__file__).resolve().parent
PROJECT = HERE.parents[1]
PROTOCOL_IDL = ["rpc/handshake.idl", "runtime/calls.idl", "gc/messages.idl", "gc/service.idl",
                *(f"idl/standard/netobj/{name}.idl" for name in ("inspector", "ports", "replication", "service",
                                                                 "stream", "timestamp"))]

# `operation` is "INTERFACE NAME" for a call or a reply that has values, and `reading` a list of PATH=VALUE.
Record = collections.namedtuple("Record", "frame operation reading")


def proto_of(idl):
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([actors.program("netobj-stubgen"), "--proto", "-I", PROJECT / "gc", "-I",
                        PROJECT / "idl/standard", "-o", folder, idl], check=True)
        return (pathlib.Path(folder) / f"{idl.stem}.proto").read_text()


def declarations():
    """For each enum, message and interface of the protocol, its members: NAME=NUMBER, NAME=NUMBER:TYPE or NAME."""
    found = {}
    for idl in PROTOCOL_IDL:
        scopes = []
        for line in re.sub(r"//.*", "", proto_of(PROJECT / idl)).splitlines():
            if match := re.match(r"\s*(package|message|enum|oneof|service) ([\w.]+)", line):
                scopes.append(match[2])
                if match[1] != "package":
                    found[".".join(scopes)] = []
            if line.endswith("}"):
                scopes.pop()
            elif match := re.match(r"\s*rpc (\w+)", line):
                stem = match[1].rstrip("_")  # a .proto file has await_ for the operation await
                found[".".join(scopes)].append(stem if iskeyword(stem) else match[1])
            elif match := re.match(r"\s*(?:(repeated |optional )?([\w.]+) )?(\w+) = (-?\d+)", line):
                shape = ":" + "*" * (match[1] == "repeated ") + match[2].lstrip(".") if match[2] else ""
                name = match[3] if shape else match[3].removeprefix(scopes[-1] + "_")
                found[".".join(scopes)].append(f"{name}={match[4]}{shape}")
    return {scope: members for scope, members in found.items() if members}


def read(frames_and_operations, declared):
    """The reading of each. The library's tables have no enumerators, so their names come from `declared`."""
    def name(match):
        members = declared.get(match[1].replace("::", "."), [])
        return "=" + next((each.split("=")[0] for each in members if each.endswith("=" + match[2])), match[2])

    lines = "".join(f"{frame.hex()} {operation}\n" for frame, operation in frames_and_operations)
    reader = actors.start("test-wire-reader", stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    output = reader.communicate(lines, actors.PATIENCE_S)[0]
    assert reader.returncode == 0
    return [re.sub(r"=<([\w:]+)>(-?\d+)", name, line).split() for line in output.splitlines()]


def write(path, declared, records):
    with path.open("w") as file:
        print("# Written by record.py. Never edit it.", file=file)
        for scope, members in declared.items():
            print("declares", scope, *members, file=file)
        for record in records:
            print("\nframe", record.frame.hex(), *record.operation.split(), file=file)
            print("reads", *record.reading, file=file)


def load(path):
    declared, records = {}, []
    for keyword, first, *rest in (line.split() for line in path.read_text().splitlines() if line):
        if keyword == "declares":
            declared[first] = rest
        elif keyword == "frame":
            records.append(Record(bytes.fromhex(first), " ".join(rest), []))
        elif keyword == "reads":
            records[-1].reading.extend([first, *rest])
    return declared, records
