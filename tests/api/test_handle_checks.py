"""<netobj/checks.h>: compilers refuse what can't be a handle, and accept all that can."""
import re
import subprocess
import tempfile
import unittest

from compilers import BUILD, HERE, INCLUDES, PROJECT

COMPILERS = ["gcc -x c -std=c11 -Wnested-externs -Wduplicated-branches -Wredundant-decls", "clang -x c -std=c11",
             "g++ -x c++ -std=c++11", "clang++ -x c++ -std=c++17"]
WARNINGS = "-Wall -Wextra -Wpedantic -Wshadow -Wcast-qual -Wconversion -Werror".split()

# C++ reports each wrong type only once, so each line has a type of its own.
NOT_HANDLES = ["netobj_release(&account)", "netobj_retain(&untyped)", "netobj_link(account, ports)",
               "netobj_same(&constant, account)", "netobj_release(space)", "netobj_release(error)",
               "netobj_revoke(future)", "netobj_release(text)", "netobj_release(&any)", "netobj_reader_free(&reader)",
               "netobj_Port_narrow(&placeholder, ports)"]
NOT_ADDRESSES = ["netobj_weak_get(NULL, account, NULL)", "netobj_current(account, ports[0], NULL)",
                 "netobj_stream_open(account, NULL, reader)"]
WRONG = """#include <netobj/netobj.h>
void use(struct Account *account, const struct Account *constant, void *untyped, netobj_Port **ports,
         netobj_space *space, netobj_error *error, netobj_future *future, char *text, netobj_any any,
         struct Reader *reader, netobj_Placeholder *placeholder) {
""" + "".join(f"{call};\n" for call in NOT_HANDLES + NOT_ADDRESSES) + "}\n"


def compile_wrong(compiler, *flags):
    return subprocess.run([*compiler.split(), *INCLUDES, *flags, "-fsyntax-only", "-"], input=WRONG, text=True,
                          capture_output=True)


class HandleChecks(unittest.TestCase):
    def test_correct_programs_compile_and_evaluate_each_argument_once(self):
        for compiler in COMPILERS:
            with self.subTest(compiler), tempfile.TemporaryDirectory() as folder:
                subprocess.run([*compiler.split(), *INCLUDES, *WARNINGS, HERE / "right.c", "-o", f"{folder}/right",
                                f"-L{BUILD}/lib", f"-Wl,-rpath,{BUILD}/lib", "-lnetobj"], check=True)
                subprocess.run([f"{folder}/right"], check=True)

    def test_each_mistake_is_refused_with_its_reason(self):
        for compiler in COMPILERS:
            with self.subTest(compiler):
                errors = re.findall(r"error: .*", compile_wrong(compiler).stderr)
                self.assertEqual(sum("is not a handle" in error for error in errors), len(NOT_HANDLES), errors)
                self.assertEqual(sum("not the address" in error for error in errors), len(NOT_ADDRESSES), errors)

    def test_the_checks_can_be_turned_off(self):
        for compiler in COMPILERS:
            with self.subTest(compiler):
                self.assertEqual(compile_wrong(compiler, "-DNETOBJ_NO_HANDLE_CHECKS").returncode, 0)

    def test_each_function_that_takes_a_handle_is_checked(self):
        text = "".join(path.read_text() for path in PROJECT.glob("runtime/include/netobj/*.h") if path.stem != "stubs")
        takers = {name for name, parameters in re.findall(r"NETOBJ_API [^;(]*?(\w+)\(([^;]*)\);", text)
                  if re.search(r"netobj_(object|writer|reader) \*\w", parameters)}
        self.assertIn("netobj_release", takers)
        self.assertEqual(takers - set(re.findall(r"#define (netobj_\w+)\(", text)), set())
