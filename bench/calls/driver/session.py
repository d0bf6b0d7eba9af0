"""One run of the driver: its settings, its rounds, and what it has found."""
import json
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from re import Pattern

from contestants import Contestant
from processes import Failure, Readings
from steal import Ticks

ROUNDS, SECONDS = 21, 0.1

# A round that the host keeps spoiling counts after so many tries.
TRIES = 4

Results = dict[Contestant, list[Readings]]
Record = dict[str, str | float | bool | None]


def digits(value: float | None) -> str:
    """At least three that count."""
    if value is None:
        return ""
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:.3g}"


@dataclass
class Session:
    programs: Path
    chosen_rounds: int | None
    chosen_seconds: float | None
    only: Pattern[str]
    rows: Pattern[str]
    has_details: bool
    is_quick: bool
    times: list[Record] = field(default_factory=list)
    figures: list[Record] = field(default_factory=list)
    failures: list[Record] = field(default_factory=list)
    repeated_rounds: int = 0
    spoiled_rounds: int = 0

    @property
    def rounds(self) -> int:
        return self.chosen_rounds or ROUNDS

    @property
    def seconds(self) -> float:
        return self.chosen_seconds or SECONDS

    def take_turns(self, title: str, contestants: Iterable[Contestant], turn: Callable[[Contestant], Readings],
                   rounds: int | None = None, is_silent: bool = False,
                   retired: Callable[[Results], Container[Contestant]] = lambda _: ()) -> Results:
        """Each round starts one contestant further on. One that fails is left out altogether.

        Before each round, `retired` names those that sit it out. They keep their results.
        """
        results: Results = {
            each: [] for each in contestants
            if self.only.search(each.name) and not (self.is_quick and each.kind == "peer")}
        if results and not is_silent:
            print(f"\n{title}", flush=True)
        for number in range(rounds or self.rounds):
            resting = retired(results)
            order = [each for each in results if each not in resting]
            first = number % max(len(order), 1)
            found = self._take_round(title, order[first:] + order[:first], turn)
            for contestant in order:
                if contestant in found:
                    results[contestant].append(found[contestant])
                else:
                    del results[contestant]
        return results

    def _take_round(self, title: str, order: list[Contestant],
                    turn: Callable[[Contestant], Readings]) -> dict[Contestant, Readings]:
        """Repeats a round during which the host has taken processor time away. Those that fail are left out."""
        for tries_left in reversed(range(TRIES)):
            start, found = Ticks.now(), {}
            for contestant in order:
                try:
                    found[contestant] = turn(contestant)
                except Failure as failure:
                    self.fail(title, contestant, str(failure))
            if self.is_quick or not Ticks.now().is_spoiled_since(start):
                break
            order = list(found)
            self.repeated_rounds += tries_left > 0
            self.spoiled_rounds += tries_left == 0
        return found

    def fail(self, benchmark: str, contestant: Contestant, why: str) -> None:
        self.failures.append({"benchmark": benchmark, "contestant": contestant.name, "why": why})
        print(f"  {contestant.name} FAILED: {why}", flush=True)

    def record(self, benchmark: str, what: str, value: float, unit: str = "", at_most: float | None = None) -> None:
        figure: Record = {"benchmark": benchmark, "what": what, "value": value, "unit": unit}
        verdict = ""
        if at_most is not None and not self.is_quick:
            figure |= {"at_most": at_most, "met": value <= at_most}
            verdict = f"{'met' if figure['met'] else 'MISSED'}: at most {digits(at_most)}"
        self.figures.append(figure)
        print(f"  {what:<62}{digits(value):>9} {unit:<4}{verdict}".rstrip(), flush=True)

    def conclude(self) -> bool:
        """Says whether all went well."""
        verdicts = [figure["met"] for figure in self.figures if "met" in figure]
        print(f"\ntargets met: {verdicts.count(True)} of {len(verdicts)}; failures: {len(self.failures)}")
        if self.repeated_rounds:
            print(f"the host took processor time away: {self.repeated_rounds} rounds were repeated, "
                  f"and {self.spoiled_rounds} spoiled ones count")
        return all(verdicts) and not self.failures

    def as_json(self) -> str:
        return json.dumps({"quick": self.is_quick, "rounds": self.rounds, "seconds": self.seconds,
                           "repeated_rounds": self.repeated_rounds, "spoiled_rounds": self.spoiled_rounds,
                           "times": self.times, "figures": self.figures, "failures": self.failures}, indent=1)
