"""Our bytes against protoc's, for every kind of type, and our names in Python's stubs."""
import importlib
import keyword
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import grpc

import netobj.ports_pb2_grpc
from shops import PATIENCE_S, ShopTest

SAMPLE = (Path(__file__).parent / "sample.txt").read_text()


def protoc(action, given):
    return subprocess.check_output(["protoc", "-I", os.environ["PROTOS"], action, "shop.proto"], input=given)


class Encoding(ShopTest):
    def setUp(self):
        self.shop = self.start()

    def test_protoc_reads_what_we_write(self):
        decode = "--decode=shop.Shop_sample_Reply"
        theirs = protoc("--encode=shop.Shop_sample_Reply", f"result {{ {SAMPLE} }}".encode())
        self.assertEqual(protoc(decode, self.shop.raw("/shop.Shop/sample")).decode(), protoc(decode, theirs).decode())

    def is_sample(self, text):
        request = protoc("--encode=shop.Shop_is_sample_Request", f"value {{ {text} }}".encode())
        return self.shop.raw("/shop.Shop/is_sample", request) == b"\x08\x01"

    def test_we_read_what_protoc_writes_and_miss_no_line_of_it(self):
        self.assertTrue(self.is_sample(SAMPLE))
        lines = SAMPLE.splitlines()
        unmissed = [line for at, line in enumerate(lines) if self.is_sample("\n".join(lines[:at] + lines[at + 1:]))]
        self.assertEqual(unmissed, ['left_out: "none"'])

    def test_a_value_outside_its_idl_type_is_refused(self):
        for text, words in [("i8: 128", "i8: a number is out of range"),
                            ("wide_letter: 55296", "U+D800 is not a character"),
                            ('wide_text: "abcde"', "over the bound of 4"),
                            ("header { version: 8 }", "does not fit in 3 bits"),
                            ("header { offset: 16 }", "does not fit in 5 bits"),
                            ("numbers: [1, 2, 3, 4]", "over the bound of 3"),
                            ('digests: "abcd"', "over the bound of 3"),
                            ("choices { numbers: [1] }", "`numbers` is set, but `kind` selects another case")]:
            self.assert_fails("INVALID_ARGUMENT", words, self.is_sample, text)


class PythonStubs(ShopTest):
    def generate(self, idl):
        """Returns the modules with the messages and with the services."""
        folder, idl = self.enterContext(tempfile.TemporaryDirectory()), Path(__file__).parent / idl
        subprocess.check_call([Path(os.environ["SERVER"]).with_name("netobj-stubgen"), "--proto", "-o", folder, idl])
        subprocess.check_call(["protoc", "--python_out=.", "--grpc_out=.", idl.stem + ".proto",
                               "--plugin=protoc-gen-grpc=" + shutil.which("grpc_python_plugin")], cwd=folder)
        sys.path.append(folder)
        return importlib.import_module(idl.stem + "_pb2"), importlib.import_module(idl.stem + "_pb2_grpc")

    def connect(self, address):
        return self.enterContext(grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]))

    def test_the_stubs_of_the_standard_ports_can_be_imported(self):
        self.assertTrue(callable(netobj.ports_pb2_grpc.PlaceholderServicer.await_))

    def test_any_name_may_be_a_keyword_of_python(self):
        messages, services = self.generate("python_names.idl")
        channel = self.connect("127.0.0.1:1")  # it is never used
        self.assertEqual(set(vars(services.KeywordsStub(channel))), {word + "_" for word in keyword.kwlist})
        self.assertEqual(set(vars(services.grpc_Stub(channel))),
                         {"staticmethod_", "def_", "def__", "get_del", "set_del"})
        self.assertEqual(getattr(getattr(messages, "class")(**{"from": 3}), "from"), 3)

    def test_the_gateway_serves_the_methods_and_values_that_the_file_declares(self):
        messages, services = self.generate("../stubgen/idioms.idl")
        server = self.enterContext(subprocess.Popen(
            [Path(os.environ["SERVER"]).with_name("test-idioms-server"), "--netobj-listen=grpc://127.0.0.1:0"],
            stdout=subprocess.PIPE, text=True))
        self.addCleanup(server.terminate)
        channel = self.connect(server.stdout.readline().split("/")[2])
        stub, options = services.StoreStub(channel), {"metadata": [("netobj-object", "store")], "timeout": PATIENCE_S}

        def call(method, operation=None, **fields):
            request = getattr(messages, f"Store_{operation or method}_Request")(**fields)
            return getattr(stub, method)(request, **options)

        self.assertEqual([call(*names).result for names in [("await_", "await"), ("pass__", "pass"), ("pass_",)]],
                         [1, 2, 3])
        self.assertEqual(channel.unary_unary("/idioms.Store/await")(b"", **options), b"\x08\x02")  # the IDL's own name
        call("set_mixture", value={"more": {"b": 4, "c": 5}, "chain": {"rest": {}}})
        mixture = call("get_mixture").result
        self.assertEqual((mixture.wide.value, mixture.more.b, mixture.more.c), (1 / 3, 4, 5))
        self.assertEqual((mixture.chain.rest.label, mixture.chain.rest.HasField("rest")), ("none", False))
        mixture.wide.value = 2.5  # the fields that made it an exact third stay as they were
        call("set_mixture", value=mixture)
        wide = call("get_mixture").result.wide
        self.assertEqual((wide.value, wide.high), (2.5, 0))
