"""Measures a table of rows, each with its targets, and prints it."""
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median

from contestants import SOCKETS, Contestant
from processes import Command, Readings, busy_processes, raise_limits
from session import Results, Session, digits

# A peer is dropped once its best round is this many times the worst round of another peer, after two rounds.
HOPELESS = 1.3

ROUNDS_WITHOUT_TARGET = 3

Turn = Callable[[Session, Contestant], Readings]


@dataclass(frozen=True)
class Load:
    """A turn of a contestant's workload against a fresh server, if it has one."""
    workload: str = "null"
    threads: int = 0
    rate: int = 0
    cpus: int | None = None
    size: int | None = None  # This replaces the 6 MiB of the workloads that send a frame.
    length: float = 1  # This multiplies the seconds of a turn.

    def arguments(self, session: Session, contestant: Contestant) -> Command:
        size: Command = ["--size", self.size] if self.size else []
        return [self.workload + contestant.suffix, "--seconds", self.length * session.seconds, "--rate", self.rate,
                "--threads", min(self.threads, 4) if session.is_quick else self.threads,
                *size]

    def __call__(self, session: Session, contestant: Contestant) -> Readings:
        if not contestant.where:
            with contestant.running(session.programs, self.arguments(session, contestant), self.cpus) as alone:
                return alone.readings(2 * self.length * session.seconds)
        with (contestant.serving(session.programs, self.cpus) as (server, address),
              contestant.running(session.programs, [*self.arguments(session, contestant), "--server", server.pid,
                                                    address], self.cpus) as client):
            return client.readings(2 * self.length * session.seconds)


@dataclass(frozen=True)
class Figure:
    """What a row takes from a turn. Every reading is in microseconds or is a share, and less is better."""
    reading: str
    unit: str
    from_us: Callable[[float], float] = float
    more_is_better: bool = False

    def of(self, turns: Sequence[Readings]) -> float:
        return self.from_us(median(turn[self.reading] for turn in turns))

    def text(self, value: float | None) -> str:
        return "" if value is None else f"{digits(value)} {self.unit}"


TIME = Figure("time_us", "µs")
LONG_TIME = Figure("time_us", "s", lambda us: us / 1e6)
RATE = Figure("time_us", "k/s", lambda us: 1e3 / us, more_is_better=True)
P99 = Figure("p99_us", "µs")
CPU = Figure("cpu_us", "µs")
SHARE = Figure("share", "%", lambda share: 100 * share)


@dataclass(frozen=True)
class Row:
    """netobj is compared with the fastest peer, or with its own `baseline`. If `is_absolute`, it has neither."""
    name: str
    what: str
    turn: Turn
    figure: Figure
    targets: dict[str, float | None]  # The row has a line for each of these kinds of socket.
    baseline: tuple[str, Turn] | None = None
    is_absolute: bool = False
    is_concurrent: bool = False  # The peers also run as they are set up for many calls at once.
    is_crowded: bool = False
    rounds: int = 7
    only_peer: str | None = None  # Only the peers that run this program take part.
    peers: Sequence[Contestant] = ()  # If there are any, they stand in for the socket's.


def lines(rows: Sequence[Row]) -> Iterator[tuple[str, Row, str]]:
    """Yields the name of each line of the table, with its row and its kind of socket."""
    return ((f"{row.name}-{socket}", row, socket) for row in rows for socket in row.targets)


def hopeless_peers(results: Results, reading: str) -> list[Contestant]:
    peers = {each: [turn[reading] for turn in turns]
             for each, turns in results.items() if each.kind == "peer" and len(turns) >= 2}
    limit = HOPELESS * min((max(values) for values in peers.values()), default=0)
    return [each for each, values in peers.items() if min(values) > limit]


def run_line(session: Session, name: str, row: Row, kind: str) -> Results:
    socket = SOCKETS[kind]
    rounds = session.chosen_rounds or (ROUNDS_WITHOUT_TARGET if row.targets[kind] is None else row.rounds)
    turns = {socket.ours: row.turn}
    if row.baseline:
        title, turn = row.baseline
        turns[replace(socket.ours, name=f"{socket.ours.name}, {title}")] = turn
    elif not row.is_absolute:
        peers = row.peers or [*socket.peers, *(socket.concurrent_peers if row.is_concurrent else [])]
        turns |= {each: row.turn for each in peers if row.only_peer in (None, each.program)}
    with busy_processes(len(os.sched_getaffinity(0)) if row.is_crowded else 0):
        return session.take_turns(name, turns, lambda each: turns[each](session, each), rounds, is_silent=True,
                                  retired=lambda results: hopeless_peers(results, row.figure.reading))


def print_line(name: str, what: str, ours: str, other: str, who: str, ratio: str, target: str, verdict: str) -> None:
    print(f"{name:<16}{what:<32}{ours:>11}{other:>11}  {who:<25}{ratio:>6}  {target:<9}{verdict}".rstrip(), flush=True)


def judge(session: Session, name: str, row: Row, socket: str, results: Results) -> None:
    figure, target = row.figure, None if session.is_quick else row.targets[socket]
    values = {each: figure.of(turns) for each, turns in results.items()}
    for each, turns in results.items():
        spread = [figure.of([turn]) for turn in turns]
        session.times.append({"benchmark": name, "contestant": each.name, "kind": each.kind, "unit": figure.unit,
                              "median": values[each], "min": min(spread), "max": max(spread)})
    ours = values.pop(SOCKETS[socket].ours, None)
    best = (max if figure.more_is_better else min)(values, key=lambda each: values[each], default=None)
    other = values[best] if best else None
    ratio = ours / other if ours and other else None
    judged = ours if row.is_absolute else ratio

    met, target_text = None, ""
    if target is not None:
        target_text = f"{'≥' if figure.more_is_better else '≤'} {figure.text(target) if row.is_absolute else target}"
        # A contestant that failed may have been the fastest.
        if judged is not None and not any(failure["benchmark"] == name for failure in session.failures):
            met = judged >= target if figure.more_is_better else judged <= target
    session.figures.append({"benchmark": name, "what": row.what, "value": ours, "unit": figure.unit, "other": other,
                            "other_name": best.name if best else None, "ratio": ratio, "target": target,
                            "rounds": max(map(len, results.values())),
                            **({} if met is None else {"met": met})})
    print_line(name, row.what, figure.text(ours), figure.text(other), best.name if best else "", digits(ratio),
               target_text, {True: "holds", False: "MISSED", None: ""}[met])


def print_details(figure: Figure, results: Results) -> None:
    for contestant, turns in results.items():
        values = [figure.of([turn]) for turn in turns]
        medians = ", ".join(f"{key} {digits(median(turn[key] for turn in turns))}" for key in turns[0])
        print(f"    {contestant.name:<26}{figure.text(figure.of(turns)):>11}  {digits(min(values))} to "
              f"{digits(max(values))} in {len(turns)} rounds; {medians}", flush=True)


def measure_table(title: str, rows: Sequence[Row], session: Session) -> None:
    raise_limits()
    note = ", and far smaller loads than the rows say" if session.is_quick else ""
    print(f"\n{title}, with {len(os.sched_getaffinity(0))} usable cores{note}")
    print_line("row", "", "netobj", "against", "", "ratio", "target", "")
    for name, row, socket in lines(rows):
        # One kind of socket is enough to show that a row works.
        if session.is_quick and not session.rows.pattern and socket != next(iter(row.targets)):
            continue
        if session.rows.search(name) and (results := run_line(session, name, row, socket)):
            judge(session, name, row, socket, results)
            if session.has_details:
                print_details(row.figure, results)
