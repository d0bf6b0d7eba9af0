"""The programs of docs/python.md and docs/python-streams.md."""
import runpy
import sys

import pytest

import netobj
from support import HERE, PATIENCE_S

SAMPLES = runpy.run_path(str(HERE.parent / "docs/samples.py"))["SAMPLES"]


@pytest.fixture
def run(start, tmp_path):
    return lambda name: start(sys.executable, "-c", SAMPLES[f"{name}.python"], cwd=tmp_path)


def test_the_bank_and_its_clients_run_as_they_are_printed(run, tmp_path):
    (tmp_path / "bank.idl").write_text(SAMPLES["python/serving-and-calling-1.idl"])
    server = run("python/serving-and-calling-2")
    assert server.stdout.readline().endswith("bank.sock\n")
    assert run("python/serving-and-calling-3").stdout.read() == "60 60\nshort by 40\n"
    assert run("python/deadlines-and-metadata-1").stdout.read() == "5\n"
    assert run("python/checking-types-1").stdout.read() == "61\n"
    server.terminate()
    assert server.wait(PATIENCE_S) == 0


def test_the_desk_gives_a_story_to_each_reader(run, tmp_path, client):
    (tmp_path / "news.idl").write_text(SAMPLES["streams/stream-to-many-1.idl"])
    server = run("python-streams/topics-1")
    assert server.stdout.readline() == "desk: ready\n"
    desk = client.lookup(f"unix:{tmp_path}/desk.sock/desk")
    readers = [desk.subscribe(), desk.subscribe()]
    desk.publish(netobj.idl_of(desk).news.Story("It rains."))
    assert [next(reader).text for reader in readers] == ["It rains."] * 2
    server.terminate()
    with pytest.raises(netobj.Gone):
        next(readers[0])


def test_the_meter_and_its_clients_run_as_they_are_printed(run, tmp_path):
    (tmp_path / "meter.idl").write_text(SAMPLES["python-streams/streams-buffers-and-asyncio-in-python-1.idl"])
    server = run("python-streams/streams-buffers-and-asyncio-in-python-2")
    assert server.stdout.readline().endswith("meter.sock\n")
    assert run("python-streams/streams-1").stdout.read() == "5.0\n"
    assert run("python-streams/buffers-and-descriptors-1").stdout.read() == "1048576 [1, 2, 3, 4] True\n"
    assert run("python-streams/asyncio-1").stdout.read() == "[0.0, 0.5, 1.0]\nnot settled\n"
    server.terminate()
    assert server.wait(PATIENCE_S) == 0
