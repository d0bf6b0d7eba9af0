"""Draws a benchmark run's results as an SVG chart, with a panel of bars for each benchmark."""
import argparse
import json
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any, TypedDict

# The chart has no background, and these mid-tones show on both white and black.
INK = "#777f89"
COLOURS = {"ours": "#2f81f7", "peer": "#c9792b", "floor": "#8b949e"}
LEGEND = {"ours": "netobj", "peer": "other libraries", "floor": "no library"}

NAME_WIDTH, BAR_WIDTH, VALUE_WIDTH, ROW_HEIGHT, MARGIN = 170, 520, 70, 20, 10


class Time(TypedDict):
    benchmark: str
    contestant: str
    kind: str
    unit: str
    median: float
    min: float
    max: float


def text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y + 14}" {attributes}>{escape(words)}</text>'


def bar(x: float, y: float, width: float, kind: str) -> str:
    return f'<rect x="{x}" y="{y + 3}" width="{max(width, 1):.1f}" height="13" rx="2" fill="{COLOURS[kind]}"/>'


def legend(y: int, kinds: set[str]) -> Iterator[str]:
    for place, (kind, words) in enumerate(item for item in LEGEND.items() if item[0] in kinds):
        yield bar(MARGIN + 130 * place, y, 13, kind)
        yield text(MARGIN + 130 * place + 19, y, words)


def panel(y: int, title: str, times: list[Time]) -> Iterator[str]:
    """Each panel has a scale of its own. A range that would dwarf the bars is cut off at the edge."""
    longest = min(max(time["max"] for time in times), 1.5 * max(time["median"] for time in times))
    yield text(MARGIN, y, f"{title}: {times[0]['unit']}, less is better", 'font-size="14" font-weight="bold"')
    for time in sorted(times, key=lambda time: time["median"]):
        y += ROW_HEIGHT
        median = time["median"]
        low, high = (NAME_WIDTH + BAR_WIDTH * min(end / longest, 1) for end in (time["min"], time["max"]))
        style = f'font-weight="bold" fill="{COLOURS["ours"]}"' if time["kind"] == "ours" else ""
        yield text(NAME_WIDTH - 8, y, time["contestant"], f'text-anchor="end" {style}')
        yield bar(NAME_WIDTH, y, BAR_WIDTH * median / longest, time["kind"])
        if high > low:
            yield f'<path d="M{low:.1f} {y + 6}v7m0 -3.5H{high:.1f}m0 -3.5v7" fill="none" stroke="#5f6771"/>'
        yield text(high + 6, y, f"{median:,.0f}" if median >= 99.95 else f"{median:.3g}", style)


def chart(panels: dict[str, list[Time]]) -> str:
    kinds = {time["kind"] for times in panels.values() for time in times}
    parts, y = list(legend(MARGIN, kinds)), MARGIN + 2 * ROW_HEIGHT
    for title, times in panels.items():
        parts += panel(y, title, times)
        y += (len(times) + 2) * ROW_HEIGHT
    width, height = NAME_WIDTH + BAR_WIDTH + VALUE_WIDTH, y - MARGIN
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
                      f'viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12" fill="{INK}">',
                      f"<title>{escape('; '.join(panels))}</title>", *parts, "</svg>"])


def times_of(results: dict[str, Any], name: str) -> list[Time]:
    """The collector's benchmarks have no contestants, so there the name is a phrase that some figures share."""
    if "times" in results:
        return [time for time in results["times"] if time["benchmark"] == name]
    return [Time(benchmark=name, contestant=figure["what"].replace(name, "").strip(" :,"), kind="ours",
                 unit=figure["unit"], median=figure["value"], min=figure["value"], max=figure["value"])
            for figure in results["figures"] if name in figure["what"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="The chart goes to the standard output.")
    parser.add_argument("json", type=Path, help="such as build/bench-calls.json")
    parser.add_argument("panels", nargs="+", metavar="BENCHMARK[=TITLE]",
                        help="as the output names them, such as flight or 'octets-tcp=6 MiB on tcp://'")
    arguments = parser.parse_args()
    results = json.loads(arguments.json.read_text())
    panels = {}
    for name, _, title in (panel.partition("=") for panel in arguments.panels):
        if not (times := times_of(results, name)):
            parser.error(f"{arguments.json} has no times for {name}")
        panels[title or name] = times
    print(chart(panels))


if __name__ == "__main__":
    main()
