"""Measures netobj's calls beside those of other libraries. Exits with 1 if a target is missed or a contestant fails."""
import argparse
import re
import signal
import sys
from pathlib import Path

from benchmarks import BENCHMARKS, TABLES
from session import ROUNDS, SECONDS, Session
from table import lines


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bench/calls/driver", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="BENCHMARK",
                        help=f"some of: {' '.join(BENCHMARKS)} (default: all but python)")
    parser.add_argument("--only", default="", metavar="REGEX", help="the contestants to run, as in 'netobj-tcp|omni'")
    parser.add_argument("--rounds", type=int, metavar="N",
                        help=f"turns for each contestant (default: {ROUNDS}, and fewer in the tables)")
    parser.add_argument("--seconds", type=float, metavar="S",
                        help=f"measured in a turn (default: {SECONDS}); each row of a table takes a multiple")
    row_names = " ".join(name for rows in TABLES.values() for name, _, _ in lines(rows))
    parser.add_argument("--rows", default="", metavar="REGEX",
                        help=f"the rows of the tables {' and '.join(TABLES)} to run, among: {row_names}")
    parser.add_argument("--details", action="store_true", help="in a table, also print each contestant's figures")
    parser.add_argument("--quick", action="store_true", help="only show that it works: tiny, no peers, no targets")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the results there")
    parser.add_argument("--programs", type=Path, default="build/bin", metavar="DIR", help="default: build/bin")
    parser.add_argument("--list", action="store_true", help="print the benchmarks' names and exit")
    arguments = parser.parse_intermixed_args()
    for name in set(arguments.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {name}")
    if any(value is not None and not value > 0 for value in (arguments.rounds, arguments.seconds)):
        parser.error("--rounds and --seconds must be above 0")
    for option in "only", "rows":
        try:
            setattr(arguments, option, re.compile(getattr(arguments, option)))
        except re.error as error:
            parser.error(f"--{option}: {error}")
    if arguments.rows.pattern and not arguments.names:
        arguments.names = list(TABLES)
    return arguments


def main() -> int:
    arguments = parse_arguments()
    if arguments.list:
        print(*BENCHMARKS)
        return 0
    # Unwinding stops the children and removes their files.
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, lambda received, _: sys.exit(128 + received))

    rounds, seconds = (1, 0.01) if arguments.quick else (arguments.rounds, arguments.seconds)
    session = Session(arguments.programs.resolve(), rounds, seconds, arguments.only, arguments.rows, arguments.details,
                      arguments.quick)
    for name in dict.fromkeys(arguments.names or [name for name in BENCHMARKS if name != "python"]):
        for measure in BENCHMARKS[name]:
            measure(session)
    if not (session.times or session.figures or session.failures):
        print("nothing matches --only and --rows", file=sys.stderr)
        return 2
    if arguments.json:
        arguments.json.write_text(session.as_json() + "\n")
    return 0 if session.conclude() else 1


sys.exit(main())
