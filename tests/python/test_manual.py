"""The programs of docs/python.md."""
import runpy
import sys

from support import HERE, PATIENCE_S

SAMPLES = runpy.run_path(str(HERE.parent / "docs/samples.py"))["SAMPLES"]


def test_the_bank_and_its_clients_run_as_they_are_printed(start, tmp_path):
    def run(name):
        return start(sys.executable, "-c", SAMPLES[f"python/{name}.python"], cwd=tmp_path)

    (tmp_path / "bank.idl").write_text(SAMPLES["python/serving-and-calling-1.idl"])
    server = run("serving-and-calling-2")
    assert server.stdout.readline().endswith("bank.sock\n")
    assert run("serving-and-calling-3").stdout.read() == "60 60\nshort by 40\n"
    assert run("deadlines-and-metadata-1").stdout.read() == "5\n"
    server.terminate()
    assert server.wait(PATIENCE_S) == 0
