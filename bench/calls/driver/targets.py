"""The table of the targets for calls under load. docs/internals/benchmarks.md gives the method of each row."""
import tempfile
from dataclasses import replace
from functools import partial

from contestants import Contestant
from processes import Command, Readings
from session import Session
from table import CPU, LONG_TIME, P99, RATE, SHARE, TIME, Load, Row

# The load is the same with a disturbance and without, and it leaves processor time for the disturbance.
STEADY = Load(threads=16, rate=4000, length=5)


def beside_handshakes(session: Session, contestant: Contestant, go_elsewhere: bool = False) -> Readings:
    """Times the steady load from when the newcomers start to connect until the last has had an answer. If they go to
    another server, they share only the machine with that load."""
    programs, newcomers = session.programs, replace(contestant, program="bench-newcomers")
    with (contestant.serving(programs) as (server, address), contestant.serving(programs) as (_, other_address),
          newcomers.running(programs, [other_address if go_elsewhere else address,
                                       5 if session.is_quick else 500]) as crowd):
        crowd.next_line()
        # Real clients would do their half of the work on other machines. A quick run shares its machine with other
        # tests, which would starve them.
        if not session.is_quick:
            crowd.lower_priority()
        arguments: Command = [*STEADY.arguments(session, contestant), "--until-eof", "--server", server.pid, address]
        with contestant.running(programs, arguments) as client:
            client.next_line()
            start_cpu_s = crowd.cpu_s()
            crowd.send_line()
            handshakes_us = float(crowd.next_line())
            return client.readings() | {"handshakes_us": handshakes_us,
                                        "newcomers_cpu_us": 1e6 * (crowd.cpu_s() - start_cpu_s)}


def sleeping_futures(session: Session, contestant: Contestant) -> Readings:
    count, delay_us = (10, 1000) if session.is_quick else (1000, 100_000)
    sleepers = replace(contestant, program="bench-sleepers")
    with (contestant.serving(session.programs) as (_, address),
          sleepers.running(session.programs, [address, count, delay_us]) as client):
        return client.readings()


def heap_share(session: Session, contestant: Contestant) -> Readings:
    assert contestant.where
    with (tempfile.TemporaryDirectory(prefix="netobj-bench-") as folder,
          replace(contestant, program="bench-heap_share").running(
              session.programs, [contestant.where.format(path=f"{folder}/server"), 2 * session.seconds]) as both):
        return both.readings(4 * session.seconds)


ROWS = [
    Row("threads", "a call, with 16 calling threads", Load(threads=16, length=2), TIME,
        {"tcp": 0.5, "unix": 0.33, "tls": None}, is_concurrent=True),
    Row("scaling", "call rate with 512 threads", Load(threads=512, length=3), RATE,
        {"tcp": 0.7, "unix": 0.7, "tls": None}, baseline=("16 threads", Load(threads=16, length=2)), rounds=5),
    Row("futures", "call rate with 64 in flight", Load("flight", length=2), RATE,
        {"tcp": 8, "unix": 8, "tls": None}, is_concurrent=True, rounds=5),
    Row("single", "a null call", Load(), TIME, {"tcp": None, "unix": 0.03, "tls": None}),
    Row("pinned", "a null call, all on one CPU", Load(cpus=1), TIME, {"tcp": 1, "tls": None}),
    Row("crowded", "p99 beside busy processes", Load(length=3), P99, {"tcp": 2, "tls": None}, is_crowded=True),
    Row("paced", "CPU a call, at 1,000 a second", Load(threads=1, rate=1000, length=3), CPU,
        {"tcp": 1, "unix": 1, "tls": None}, rounds=5),
    Row("slow", "p99 while 1% of calls take 5 ms", replace(STEADY, workload="mixed"), P99,
        {"tcp": 2, "unix": 2}, baseline=("undisturbed", STEADY), rounds=5),
    Row("handshakes", "p99 while 500 clients connect", beside_handshakes, P99,
        {"tls": 2}, baseline=("undisturbed", STEADY), rounds=3),
    Row("elsewhere", "p99 if they connect elsewhere", partial(beside_handshakes, go_elsewhere=True), P99,
        {"tls": None}, baseline=("undisturbed", STEADY)),
    Row("sleepers", "1,000 futures that sleep 100 ms", sleeping_futures, LONG_TIME,
        {"tcp": 0.3, "unix": 0.3}, is_absolute=True, rounds=3),
    Row("heap", "a call's share under heap lock", heap_share, SHARE,
        {"tcp": 10, "unix": 10, "tls": None}, is_absolute=True, rounds=3),
]
