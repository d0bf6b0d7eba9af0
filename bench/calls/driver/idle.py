"""What thousands of idle clients cost the space that they hold references in."""
import time
from contextlib import ExitStack

from contestants import NETOBJ_TCP, NETOBJ_UNIX, Contestant
from processes import Process, Readings, raise_limits, running
from session import Session

# A stall can make the server start a worker or two, with any number of clients.
SPARE_THREADS = 2


def watch(session: Session, contestant: Contestant, helpers: int, each: int, seconds: float) -> Readings:
    with contestant.serving(session.programs) as (server, address), ExitStack() as stack:
        def add_holders() -> Process:
            holders = stack.enter_context(running([session.programs / "bench-holders", address, each]))
            holders.next_line()
            return holders

        empty_kib = server.status("VmRSS")
        crowd = [add_holders()]
        few_threads = server.status("Threads")
        crowd += [add_holders() for _ in range(helpers - 1)]
        time.sleep(seconds / 10)

        start_s, start_cpu_s = time.monotonic(), server.cpu_s()
        time.sleep(seconds)
        readings = {"cpu_percent": 100 * (server.cpu_s() - start_cpu_s) / (time.monotonic() - start_s),
                    "kib": (server.status("VmRSS") - empty_kib) / (helpers * each),
                    "threads": server.status("Threads"), "few_threads": few_threads}
        for holders in crowd:
            holders.readings()  # fails if a reference was lost
    return readings


def measure_idle(session: Session) -> None:
    helpers, each, seconds = (2, 5, 0.1) if session.is_quick else (20, 250, 30)
    raise_limits()
    results = session.take_turns("idle", [NETOBJ_TCP, NETOBJ_UNIX],
                                 lambda contestant: watch(session, contestant, helpers, each, seconds), rounds=1)
    for contestant, (readings,) in results.items():
        name = contestant.name
        session.record("idle", f"{name}: the server's threads with {each} clients", readings["few_threads"])
        session.record("idle", f"{name}: the same with {helpers * each:,}", readings["threads"], "",
                       readings["few_threads"] + SPARE_THREADS)
        session.record("idle", f"{name}: resident memory for each client", readings["kib"], "KiB", 64)
        session.record("idle", f"{name}: share of a core over {seconds} s", readings["cpu_percent"], "%", 2)
