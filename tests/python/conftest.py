"""Spaces and processes that last until the test ends."""
import os
import subprocess
import sys
import textwrap

import pytest

import netobj
from support import ANYWHERE, HERE, PATIENCE_S


@pytest.fixture
def new_space():
    spaces = []

    def open_space(**options):
        spaces.append(netobj.Space(**options))
        return spaces[-1]

    yield open_space
    for space in reversed(spaces):
        space.close()


@pytest.fixture
def owner(new_space):
    return new_space(listen=ANYWHERE)


@pytest.fixture
def client(new_space):
    return new_space()


@pytest.fixture
def share(owner, client):
    """Gives the client a proxy for an object of the owner's, and leaves no name."""
    def share(own):
        owner.export("shared", own)
        proxy = client.lookup(f"{owner.address}/shared")
        owner.export("shared", None)
        return proxy

    return share


@pytest.fixture
def start():
    processes = []

    def start(*arguments, **keywords):
        processes.append(subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True,
                                          **keywords))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        with process:
            process.wait(PATIENCE_S)


@pytest.fixture
def start_python(start):
    """Starts a program that has all the names of support.py, and whose standard error goes with its output."""
    def start_python(text, *arguments):
        return start(sys.executable, "-u", "-c", "import sys\nfrom support import *\n" + textwrap.dedent(text),
                     *arguments, cwd=HERE, stderr=subprocess.STDOUT)

    return start_python


@pytest.fixture
def shop(start, client):
    """This is the shop of tests/grpc, which is in C."""
    server = start(f"{os.environ['PROGRAMS']}/test-grpc-server", f"--netobj-listen={ANYWHERE}")
    return client.lookup(server.stdout.readline().strip() + "/shop")


@pytest.fixture
def feed(start, client):
    """This is the feed of tests/streams, which is in C."""
    server = start(f"{os.environ['PROGRAMS']}/test-feed", f"listen={ANYWHERE}")
    return client.lookup(server.stdout.readline().split()[1] + "/feed")
