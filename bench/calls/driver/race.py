"""Times one workload for several contestants, and compares ours with the peers."""
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from statistics import median

from contestants import Contestant
from processes import Command, Readings, busy_processes
from session import Session, digits


@dataclass(frozen=True)
class Target:
    """Our time over that of the fastest of these peers, or without peers, our time in nanoseconds."""
    ours: Contestant
    peers: Sequence[Contestant]
    at_most: float | None


@dataclass(frozen=True)
class Race:
    title: str
    workload: str
    targets: Sequence[Target]
    others: Sequence[Contestant] = ()
    cpus: int | None = None
    busy_processes: int = 0
    has_p99: bool = True

    def __call__(self, session: Session) -> None:
        contestants = [each for target in self.targets for each in (target.ours, *target.peers)]
        results = session.take_turns(self.title, [*contestants, *self.others], lambda each: self._turn(session, each))
        if results:
            print_row("µs a call", "median", "min", "max", "p99", "CPU", "calls/s")
        times = {each: self._summarize(session, each, turns) for each, turns in results.items()}
        for target in self.targets:
            self._judge(session, target, times)
        if len({turn.get("digest") for turns in results.values() for turn in turns}) > 1:
            session.fail(self.title, self.targets[0].ours, "the contestants' bytes differ")

    def _turn(self, session: Session, contestant: Contestant) -> Readings:
        arguments: Command = [self.workload + contestant.suffix, "--seconds", session.seconds]
        with busy_processes(self.busy_processes, self.cpus), ExitStack() as stack:
            if contestant.where:
                server, address = stack.enter_context(contestant.serving(session.programs, self.cpus))
                arguments = [*arguments, "--server", server.pid, address]
            client = stack.enter_context(contestant.running(session.programs, arguments, self.cpus))
            readings = client.readings(2 * session.seconds)
        return readings

    def _summarize(self, session: Session, contestant: Contestant, turns: list[Readings]) -> float:
        times = [turn["time_us"] for turn in turns]
        has_p99 = self.has_p99 and "p99_us" in turns[0]
        row = {"median": median(times), "min": min(times), "max": max(times),
               "p99_us": median(turn["p99_us"] for turn in turns) if has_p99 else None,
               "cpu_us": median(turn["cpu_us"] for turn in turns), "calls_per_s": 1e6 / median(times)}
        session.times.append({"benchmark": self.title, "contestant": contestant.name, "kind": contestant.kind,
                              "unit": "µs", **row})
        print_row(contestant.name, *map(digits, row.values()))
        return median(times)

    def _judge(self, session: Session, target: Target, times: dict[Contestant, float]) -> None:
        ours, peers = target.ours, [peer for peer in target.peers if peer in times]
        if ours in times and not target.peers:
            session.record(self.title, ours.name, times[ours] * 1e3, "ns", target.at_most)
        elif ours in times and peers:
            best = min(peers, key=lambda peer: times[peer])
            session.record(self.title, f"{ours.name} over {best.name}", times[ours] / times[best], "", target.at_most)


def print_row(name: str, *cells: str) -> None:
    print(f"  {name:<22}" + "".join(f"{cell:>12}" for cell in cells), flush=True)
