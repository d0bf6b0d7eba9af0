"""What becomes of a C++ exception that leaves a method."""
import resource
import signal
import subprocess
import tempfile
import unittest

from compilers import BUILD, HERE, INCLUDES


class Exceptions(unittest.TestCase):
    def test_an_exception_terminates_the_process_on_whichever_thread_the_method_runs(self):
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with tempfile.TemporaryDirectory() as folder:
            for command in ([BUILD / "bin/netobj-stubgen", "-o", ".", HERE / "thrower.idl"],
                            ["gcc", *INCLUDES, "-c", "thrower.netobj.c"],
                            ["g++", *INCLUDES, "-I.", HERE / "thrower.cc", "thrower.netobj.o", "-o", "thrower",
                             f"-L{BUILD}/lib", f"-Wl,-rpath,{BUILD}/lib", "-lnetobj"]):
                subprocess.run(command, cwd=folder, check=True)
            for way in ("direct", "domain", "future", "remote"):
                with self.subTest(way):
                    ended = subprocess.run([f"{folder}/thrower", way], capture_output=True, text=True, timeout=60)
                    self.assertEqual((ended.returncode, ended.stdout), (-signal.SIGABRT, ""))
                    self.assertIn("thrown by the method", ended.stderr)
