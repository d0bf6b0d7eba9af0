"""Runs the commands of docs/leaks.md, and compares what they print."""
import os
import re
import shlex
import subprocess
import xml.etree.ElementTree

from spaces import CommandTest, PROJECT, Process


def without_what_varies(text):
    for pattern in r"(?<=\(pid )\d+, \w+", r"(?<=#)\d+", r"(?<=unix:)\S*/", r"\S*(?=examples/leak)":
        text = re.sub(pattern, "", text)
    return text


def words_in(svg):
    texts = xml.etree.ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")
    return sorted(without_what_varies(text.text) for text in texts)


class Guide(CommandTest):
    def start(self, command):
        on_purpose = {"ASAN_OPTIONS": "detect_leaks=0"} if command.startswith("leak-reader") else {}
        self.jobs.append(self.own(Process(*shlex.split(command), cwd=self.place, stderr=subprocess.STDOUT,
                                          env=os.environ | on_purpose)))
        return self.jobs[-1].read_line() + "\n"

    def kill(self, numbers):
        jobs = [self.jobs[int(number) - 1].process for number in numbers]
        for job in jobs:
            job.terminate()
        return "".join(job.stdout.read() for job in jobs)

    def run_in_shell(self, command):
        return subprocess.run(command, shell=True, cwd=self.place, stdout=subprocess.PIPE, text=True, check=True).stdout

    def test_the_hunt_goes_as_written(self):
        self.place, self.jobs = self.folder(), []
        blocks = re.findall(r"```console\n(.*?)```", (PROJECT / "docs/leaks.md").read_text(), re.S)
        steps = [step.split("\n", 1) for step in re.split(r"^\$ ", "".join(blocks), flags=re.M)[1:]]
        self.assertEqual({command.split()[1] for command, _ in steps if command.startswith("netobj")},
                         {"stats", "graph", "why", "collect"})
        for command, output in steps:
            pattern = ".*".join(map(re.escape, without_what_varies(output).split("...\n")))

            def check(text):
                self.assertRegex(without_what_varies(text), re.compile(rf"\A{pattern}\Z", re.S), command)
                if "graph.svg" in command:
                    self.assertEqual(words_in(self.place / "graph.svg"), words_in(PROJECT / "docs/graph.svg"))

            if command.endswith("&"):
                check(self.start(command[:-1]))
            elif command.startswith("kill"):
                check(self.kill(re.findall(r"\d", command)))
            else:  # nobody types this fast, so a look may come before the last releases have arrived
                self.eventually_passes(lambda: check(self.run_in_shell(command)))
