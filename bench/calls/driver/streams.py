"""The turns of the rows for streams and topics."""
import os
import signal
from contextlib import ExitStack
from dataclasses import dataclass, replace

from contestants import RAW_TCP, Contestant
from processes import Process, Readings
from session import Session
from table import Load

# These are the library's default window, and the number of items of 1 MiB that make 2 GB.
WINDOW_KIB, FLOOD_ITEMS = 4 << 10, 1908


def streaming(contestant: Contestant) -> Contestant:
    return replace(contestant, program="bench-streams") if contestant.kind == "ours" else contestant


def trickle(session: Session, contestant: Contestant) -> Readings:
    return Load("trickle", length=3)(session, streaming(contestant))


def read_flood(session: Session, contestant: Contestant, workload: str, server: Process, address: str) -> Readings:
    """The time is that of the whole stream."""
    count = 4 if session.is_quick else FLOOD_ITEMS
    with contestant.running(session.programs, [workload, "--calls", count, "--server", server.pid, address]) as client:
        readings = client.readings()
    return readings | {"time_us": readings["time_us"] * count}


@dataclass(frozen=True)
class Flood:
    """2 GB in large items. `share` is how much of a window the memory of either process has grown by."""
    workload: str

    def __call__(self, session: Session, contestant: Contestant) -> Readings:
        contestant = streaming(contestant)
        with contestant.serving(session.programs) as (server, address):
            before_kib = server.status("VmRSS")
            readings = read_flood(session, contestant, self.workload, server, address)
            readings["server_growth_kib"] = server.status("VmHWM") - before_kib
        return readings | {"share": max(readings["server_growth_kib"], readings["growth_kib"]) / WINDOW_KIB}


def bare_flood(session: Session, _: Contestant) -> Readings:
    with RAW_TCP.serving(session.programs) as (server, address):
        return read_flood(session, RAW_TCP, "flood", server, address)


def camera(session: Session, contestant: Contestant) -> Readings:
    """Three subscribers, of which the first is stopped. The readings are those of the one that missed most."""
    contestant, seconds = streaming(contestant), 10 * session.seconds
    with contestant.serving(session.programs) as (_, address), ExitStack() as stack:
        subscribers = []
        for lasting_s in 3600, seconds, seconds:
            subscribers.append(stack.enter_context(
                contestant.running(session.programs, ["frames", "--seconds", lasting_s, address])))
            subscribers[-1].next_line()
        os.kill(subscribers[0].pid, signal.SIGSTOP)
        return max((each.readings(2 * seconds) for each in subscribers[1:]), key=lambda readings: readings["missed"])
