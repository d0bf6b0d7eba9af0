"""What the tests share, apart from fixtures."""
import os
import pathlib
import time

import netobj

HERE = pathlib.Path(__file__).parent
PATIENCE_S = 25
TRANSPORT = os.environ.get("NETOBJ_TEST_TRANSPORT", "unix")
ANYWHERE = "unix:@" if TRANSPORT == "unix" else f"{TRANSPORT}://127.0.0.1:0"

idl = netobj.load(HERE / "sample.idl")
sample, kinds = idl.sample, idl.kinds
feeds = netobj.load(HERE.parent / "streams/feed.idl").feed


def eventually(condition):
    """Waits until the condition returns a true value, and returns that."""
    until = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < until, "it never came true"
        time.sleep(0.002)
    return value


class Thing(sample.Thing):
    """`act` runs the function that the thing was made with."""

    def __init__(self, name="", action=None):
        self.name = name
        self.action = action

    def echo(self, object):
        return object

    def make(self, name):
        return Thing(name)

    def add(self, a, b):
        return a + b

    def divide(self, a, b, note):
        return a // b, a % b, note + "!"

    def carry(self, value):
        return value

    def act(self):
        return self.action()


class Mirror(sample.Mirror):
    def everything(self, value):
        return value

    grid = reals = octets = spans = tree = everything
