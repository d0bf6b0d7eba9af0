"""Buffers and descriptors, for a plain gRPC client and for the netobj command."""
import importlib
import json
import os
import pathlib
import shutil
import subprocess
import sys
import tempfile

import grpc

from spaces import CommandTest, PATIENCE_S, Process, WRONG

POOL_BUFFER_SIZE = 20000


class Depot(Process):
    def __init__(self, listen):
        super().__init__("test-depot", f"listen={listen}")
        print(file=self.process.stdin, flush=True)
        self.address = self.read_line().removeprefix("0 ")

    def stop(self):
        return self.wait()


class PlainClients(CommandTest):
    @classmethod
    def setUpClass(cls):
        folder = cls.enterClassContext(tempfile.TemporaryDirectory())
        subprocess.run(["netobj-stubgen", "--proto", "-o", folder, pathlib.Path(__file__).with_name("depot.idl")],
                       check=True)
        protos = [path.name for path in pathlib.Path(folder).glob("*.proto")]
        subprocess.run(["protoc", "--python_out=.", "--grpc_out=.",
                        f"--plugin=protoc-gen-grpc={shutil.which('grpc_python_plugin')}",
                        *protos], cwd=folder, check=True)
        sys.path.append(folder)
        cls.messages, cls.stubs = map(importlib.import_module, ["depot_pb2", "depot_pb2_grpc"])

    def setUp(self):
        target = self.own(Depot("grpc://127.0.0.1:0")).address.removeprefix("grpc://")
        self.stub = self.stubs.DepotStub(
            self.enterContext(grpc.insecure_channel(target, [("grpc.enable_http_proxy", 0)])))

    def call(self, method, **fields):
        request = getattr(self.messages, f"Depot_{method}_Request")(**fields)
        return getattr(self.stub, method)(request, metadata=[("netobj-object", "depot")], timeout=PATIENCE_S).result

    def assert_refused(self, words, method, **fields):
        with self.assertRaises(grpc.RpcError) as caught:
            self.call(method, **fields)
        self.assertEqual(caught.exception.code().name, "INVALID_ARGUMENT")
        self.assertIn(words, caught.exception.details())

    def test_a_buffer_is_bytes(self):
        crate = self.messages.Crate(first={"bytes": b"\0\xff"}, pieces=[b"", os.urandom(100000)])
        back = self.call("echo", goods=crate)
        self.assertEqual((back.first.bytes, back.pieces), (crate.first.bytes, crate.pieces))
        for fill in range(5):  # The pool has fewer buffers than this.
            self.assertEqual(self.call("make", fill=fill), bytes([fill]) * POOL_BUFFER_SIZE)

    def test_a_buffer_in_an_any_is_bytes_too(self):
        boxed = self.call("make_boxed", fill=7, levels=1)
        parcel = self.messages.Depot_open_null_Reply.FromString(boxed.encoded).result
        self.assertEqual((parcel.label, parcel.bytes), ("boxed", b"\7" * POOL_BUFFER_SIZE))
        self.assertEqual(list(boxed.references), [])
        self.assert_refused("two levels of `any`", "make_boxed", fill=7, levels=2)

    def test_a_descriptor_is_an_error(self):
        self.assert_refused("netobj::Fd", "open_null")
        self.assert_refused("netobj::Fd can come only from a space", "write_to", fd=1, text="x")


class Command(CommandTest):
    def setUp(self):
        self.target = self.own(Depot(f"unix:{self.folder()}/socket")).address + "/depot"

    def test_a_buffer_is_a_list_of_octets_or_a_string(self):
        parcels = {"one": {"label": "", "bytes": [0, 255], "fd": None},
                   "other": {"label": "", "bytes": "hi", "fd": None}}
        outputs = self.json("call", self.target, "swap", json.dumps(parcels))["outputs"]
        self.assertEqual(outputs, {"one": {"label": "", "bytes": [104, 105], "fd": None}, "other": parcels["one"]})
        self.assertEqual(self.call(self.target, "make", fill=3), [3] * POOL_BUFFER_SIZE)
        self.assertEqual(self.call(self.target, "make_boxed", fill=3, levels=1)["value"]["bytes"],
                         [3] * POOL_BUFFER_SIZE)
        self.assertIn("bytes[1]", self.complaint(WRONG, "call", self.target, "look", '{"bytes": [1, 256]}'))
        self.assertIn("list of octets", self.complaint(WRONG, "call", self.target, "look", '{"bytes": 1}'))

    def test_a_descriptor_is_one_that_the_command_has_inherited(self):
        reader, writer = os.pipe()
        self.netobj("call", self.target, "write_to", json.dumps({"fd": writer, "text": "hello"}), pass_fds=[writer])
        os.close(writer)
        with open(reader) as pipe:
            self.assertEqual(pipe.read(), "hello")
        for wrong in 3, 4, 5, 999, -1, "1":
            self.assertIn("has inherited",
                          self.complaint(WRONG, "call", self.target, "write_to", json.dumps({"fd": wrong})))

    def test_a_descriptor_is_shown_by_what_it_is_open_on(self):
        self.assertEqual(self.call(self.target, "open_null"), {"label": "", "bytes": [], "fd": "/dev/null"})
