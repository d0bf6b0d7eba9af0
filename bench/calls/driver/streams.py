"""The turns of the rows for streams and topics."""
import os
import signal
from contextlib import ExitStack
from dataclasses import dataclass, replace

from contestants import RAW_TCP, Contestant
from processes import Readings
from session import Session
from table import Load

# These are the library's default window, and the number of items of 1 MiB that make 2 GB.
WINDOW, FLOOD_ITEMS = 4 << 20, 1908


def streaming(contestant: Contestant) -> Contestant:
    return replace(contestant, program="bench-streams") if contestant.kind == "ours" else contestant


def trickle(session: Session, contestant: Contestant) -> Readings:
    return Load("trickle", length=3)(session, streaming(contestant))


@dataclass(frozen=True)
class Flood:
    """2 GB in large items. The time is that of the whole stream."""
    workload: str

    def __call__(self, session: Session, contestant: Contestant) -> Readings:
        contestant, count = streaming(contestant), 4 if session.is_quick else FLOOD_ITEMS
        with (contestant.serving(session.programs) as (server, address),
              contestant.running(session.programs,
                                 [self.workload, "--calls", count, "--server", server.pid, address]) as client):
            readings = client.readings()
        return readings | {"time_us": readings["time_us"] * count}


def bare_flood(session: Session, _: Contestant) -> Readings:
    return Flood("flood")(session, RAW_TCP)


def weighed_flood(session: Session, contestant: Contestant) -> Readings:
    """`share` is the most that either process has had allocated for the stream, over the window."""
    readings = Flood("flood-weighed")(session, contestant)
    return readings | {"share": max(readings["readers_growth"], readings["writers_growth"]) / WINDOW}


def camera(session: Session, contestant: Contestant) -> Readings:
    """Three subscribers, of which the first is stopped. The readings are those of the one that missed most."""
    contestant, seconds = streaming(contestant), 10 * session.seconds
    workload = "few-frames" if session.is_quick else "frames"
    with contestant.serving(session.programs) as (_, address), ExitStack() as stack:
        subscribers = []
        for lasting_s in 3600, seconds, seconds:
            subscribers.append(stack.enter_context(
                contestant.running(session.programs, [workload, "--seconds", lasting_s, address])))
            subscribers[-1].next_line()
        os.kill(subscribers[0].pid, signal.SIGSTOP)
        others = [each.readings(2 * seconds) for each in subscribers[1:]]
    return max(others, key=lambda readings: readings["missed"])
