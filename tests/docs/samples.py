"""The blocks of code in the manual. One is named PAGE/HEADING-N.LANGUAGE, where N counts those under its heading.

As a program, it writes each into a file of that name, in the folder that it is given. C gets the ending .inc.
"""
import collections
import pathlib
import re
import sys

PROJECT = pathlib.Path(__file__).resolve().parents[2]
PAGES = sorted([*PROJECT.glob("*.md"), *PROJECT.glob("docs/**/*.md"), *PROJECT.glob("examples/*.md")])
PART = re.compile(r"^#+ ([^\n]*)$|^```(\w*)\n(.*?)^```$", re.M | re.S)


def anchor(heading):
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def anchors(page):
    return {anchor(part[1]) for part in PART.finditer(page.read_text()) if part[1]}


def samples_in(page):
    counts = collections.Counter()
    for heading, language, text in PART.findall(page.read_text()):
        if heading:
            section = anchor(heading)
            continue
        counts[section] += 1
        yield f"{page.stem}/{section}-{counts[section]}.{language or 'text'}", text


SAMPLES = {name: text for page in PAGES if page.stem != "api" for name, text in samples_in(page)}

if __name__ == "__main__":
    for name, text in SAMPLES.items():
        path = pathlib.Path(sys.argv[1]) / re.sub(r"\.c$", ".inc", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists() or path.read_text() != text:
            path.write_text(text)
