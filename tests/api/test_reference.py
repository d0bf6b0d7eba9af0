"""The API reference, which cmake/api-reference.cmake writes from the headers."""
import pathlib
import re
import shutil
import subprocess
import tempfile
import unittest

from compilers import BUILD, PROJECT


def write_reference(source_dir, folder):
    return subprocess.run(["cmake", f"-DSOURCE_DIR={source_dir}", f"-DMAN_DIR={folder}", "-P",
                           PROJECT / "cmake/api-reference.cmake"], capture_output=True, text=True)


class Reference(unittest.TestCase):
    def setUp(self):
        self.folder = pathlib.Path(self.enterContext(tempfile.TemporaryDirectory()))

    def test_each_exported_function_has_a_man_page_that_describes_it(self):
        self.assertEqual(write_reference(PROJECT, self.folder).stderr, "")
        symbols = subprocess.check_output(["nm", "--dynamic", "--defined-only", BUILD / "lib/libnetobj.so"], text=True)
        functions = re.findall(r" T (netobj_[a-z]\w*)", symbols)  # Those with a capital are generated from IDL.
        self.assertIn("netobj_open", functions)
        for function in functions:
            with self.subTest(function):
                page = (self.folder / f"{function}.3").read_text()
                self.assertRegex(page, rf"(?s)\.SS {function}\n.*?\.fi\n\.PP\n\w")

    def test_a_function_with_no_comment_of_its_own_is_refused(self):
        for layer in ("base", "runtime"):
            shutil.copytree(PROJECT / layer / "include", self.folder / layer / "include")
        header = self.folder / "runtime/include/netobj/netobj.h"
        text = header.read_text()
        for gap in ("\n", "\n\n"):
            header.write_text(text.replace("version(void);", f"version(void);{gap}NETOBJ_API void netobj_mute(void);"))
            ended = write_reference(self.folder, self.folder)
            self.assertNotEqual(ended.returncode, 0)
            self.assertIn("netobj_mute", ended.stderr)
