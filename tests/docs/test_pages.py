"""What can be checked of the manual by reading it."""
import re
import unittest

from samples import PAGES, PROJECT, SAMPLES, anchors

# Those that no file of this folder names.
ELSEWHERE = {
    "README/quick-start-": "tests/install",
    "installing/in-your-cmake-project-1": "tests/install",
    "installing/in-your-cmake-project-2": "./dev fresh",
    "installing/with-pip-1": "./dev fresh, which takes the same steps",
    "README/netobj-2": "./dev fresh, and CI itself",
    "README/examples-1": "./dev fresh",
    "leaks/": "tests/command/test_guide.py",
    "python/": "tests/python/test_manual.py",
    "python-streams/": "tests/python/test_manual.py",
    "proxies/": "tests/proxies",
    "testing/": "the project's own commands",
    "benchmarks/benchmarks-1": "the project's own commands",
    "benchmarks/calls-under-load-1": "the project's own commands",
    "protocol/how-the-protocol-may-grow-1": "the project's own commands",
    "architecture/folders-1": "a diagram",
    "guide/finding-mistakes-1": "a line of output",
    "production/the-log-1": "a line of output",
    "mapping/the-command-": "a synopsis, and some output",
}


def read(path):
    return (PROJECT / path).read_text()


def first_column(page):
    return {name for cell in re.findall(r"^\| ([^|]*)\|", read(page), re.M) for name in re.findall("`(.*?)`", cell)}


class Pages(unittest.TestCase):
    def test_each_sample_has_a_test(self):
        tests = "".join(path.read_text() for path in (PROJECT / "tests/docs").glob("*.*"))
        self.assertEqual([name for name in SAMPLES
                          if not name.startswith(tuple(ELSEWHERE)) and name.rsplit(".")[0] not in tests], [])

    def test_each_link_leads_somewhere(self):
        for page in PAGES:
            prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.S)
            for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
                target = page.parent / (path or page.name)
                with self.subTest(page=page.name, link=f"{path}#{anchor}"):
                    self.assertTrue(target.exists() and (not anchor or anchor in anchors(target)))

    def test_the_readme_or_the_index_of_its_folder_leads_to_each_page(self):
        def is_listed(page):
            index = PROJECT / "README.md" if page.name == "README.md" or page.parent.name == "docs" \
                else page.parent / "README.md"
            return page == index or f"({page.relative_to(index.parent)})" in index.read_text()

        self.assertEqual([page for page in PAGES if not is_listed(page)], [])

    def test_the_manual_has_at_most_20000_words_beside_the_api(self):
        words = {page.name: len(page.read_text().split()) for page in PROJECT.glob("docs/*.md") if page.stem != "api"}
        self.assertLessEqual(sum(words.values()), 20_000, words)

    def test_each_option_is_listed(self):
        options = set(re.findall(r'\{"([a-z-]+)", parse_', read("runtime/core/options.c")))
        self.assertIn("lease", options)
        self.assertEqual(options - first_column("docs/reference/options.md"), set())

    def test_each_error_is_listed(self):
        codes = set(re.findall(r"(NETOBJ_\w+) = [1-9]", read("base/include/netobj/code.h")))
        self.assertEqual(codes, first_column("docs/reference/errors.md"))
