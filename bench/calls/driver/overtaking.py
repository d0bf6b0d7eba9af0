"""How long small calls wait behind large ones on the same connection."""
from statistics import median

from contestants import NETOBJ_GRPC, NETOBJ_TCP, NETOBJ_UNIX, Contestant
from processes import Readings, running
from session import Session


def measure_overtaking(session: Session) -> None:
    mib, count = (1, 2) if session.is_quick else (32, 7)
    figures = {"large_us": f"a call of {mib} MiB",
               "median_us": "small calls meanwhile, median",
               "p99_us": "small calls meanwhile, p99",
               "slowest_us": "the slowest small call during a large one"}

    def turn(contestant: Contestant) -> Readings:
        with (contestant.serving(session.programs) as (_, address),
              running([session.programs / "bench-overtaking", address, mib << 20, count]) as client):
            return client.readings()

    for contestant, turns in session.take_turns("overtaking", [NETOBJ_GRPC, NETOBJ_TCP, NETOBJ_UNIX], turn).items():
        for key, what in figures.items():
            session.record("overtaking", f"{contestant.name}: {what}", median(each[key] for each in turns), "µs")
