"""Our bytes against protoc's, for every kind of type."""
import os
import subprocess
from pathlib import Path

from shops import ShopTest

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
