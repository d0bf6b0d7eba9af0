"""Where the headers and the library are, for tests that compile as a user does."""
import os
import pathlib

HERE = pathlib.Path(__file__).resolve().parent
PROJECT = HERE.parents[1]
BUILD = pathlib.Path(os.environ["BUILD"])
INCLUDES = [f"-I{folder}" for folder in (PROJECT / "base/include", PROJECT / "runtime/include",
                                         BUILD / "netobj_standard_stubs.netobj")]
