"""Fills a netobjd with each kind of record, kills it, and keeps its folder with what it said. See `record`."""
import json
import pathlib
import shutil
import sys

from daemons import DaemonTest, kill

VALUES = {"one": 1, "least": -2 ** 63, "most": 2 ** 63 - 2, "k\u00e9y/with space": 0, "k" * 1024: 5}


class Scene(DaemonTest):
    def address(self, number):
        """The store keeps these, so they are no paths."""
        return f"unix:@netobjd-recorded-{number}"


def record(test, release):
    daemon, absent, retired = test.cluster("--copies=1")
    retired.stop()
    test.json("retire", test.address(0), test.address(2))
    agents = [test.agent(f"lease=24h cycles=service service={test.address(0)}") for _ in range(2)]
    test.ring(*agents)
    for number, agent in enumerate(agents):
        agent.order("new shared", "publish shared", f"publish n{number}")
    for key, value in VALUES.items():
        test.json("map", test.address(0), "--", "enter", key, str(value))
    test.enter("deleted", 1)
    test.json("map", test.address(0), "delete", "deleted")
    test.eventually(lambda: not test.json("replicas", test.address(0))["deletions"])
    absent.stop()  # So the next deletion stays in the store, with its count of repeats and the state that it follows.
    test.eventually(lambda: any(each["state"] == "down" for each in test.status(0)["peers"]))
    test.enter("waiting", 1)
    for _ in range(2):
        test.json("map", test.address(0), "delete", "waiting")
    names = [[each["name"], each["space"], each["counts"]] for each in test.json("names", test.address(0))]
    status = test.json("replicas", test.address(0))
    kill(daemon)

    shutil.rmtree(release / "store", ignore_errors=True)
    shutil.copytree(test.place / "data0", release / "store")
    had = {key: status[key] for key in ["writer", "records", "timestamp"]}
    had["members"] = [[each["address"], each["writer"]] for each in status["peers"] if each["state"] == "down"]
    had["waiting_deletions"] = ["waiting"]
    (release / "store.json").write_text(json.dumps(had | {"map": VALUES, "names": names}) + "\n")


if __name__ == "__main__":
    scene = Scene()
    scene.setUp()
    try:
        record(scene, pathlib.Path(sys.argv[1]))
    finally:
        scene.doCleanups()
