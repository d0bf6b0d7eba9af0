"""The command line, its help, the man pages and the completion."""
import re
import shlex
import subprocess

from spaces import CommandTest, FAILED, PROJECT, UNREACHABLE, WRONG

COMMANDS = ["ls", "describe", "call", "stats", "graph", "why", "collect", "names", "map", "replicas", "retire"]


def options_in_help(text):
    return set(re.findall(r"^  (--?[\w-]+)", text, re.M))


def options_in_manual(text):
    return {"-" + name for name in re.findall(r"^\.It Fl (\S+)", text, re.M)}


class Usage(CommandTest):
    def complete(self, line, **keywords):
        """Bash would break the last word at a colon."""
        script = f"""source {PROJECT}/tools/netobj/netobj.bash
                     COMP_LINE=$1 COMP_POINT=${{#1}} _netobj netobj "${{1##*[ :=]}}"
                     printf '%s\\n' "${{COMPREPLY[@]}}" """
        return subprocess.run(["bash", "-c", script, "-", line], capture_output=True, text=True, check=True,
                              **keywords).stdout.split()

    def test_the_help_the_man_page_and_the_completion_agree(self):
        commands, rest = (PROJECT / "tools/netobj/netobj.1").read_text().split(".Sh OPTIONS")
        sections = {part.split()[0]: part for part in commands.split(".It Cm ")[1:]}
        self.assertEqual(list(sections), COMMANDS)
        self.assertEqual(re.findall(r"^  (\w+)", self.text("--help"), re.M), COMMANDS)
        self.assertEqual(self.complete("netobj "), COMMANDS + ["help"])
        for command in COMMANDS:
            options = options_in_help(self.text(command, "--help")) | {"--help"}
            self.assertLessEqual({"--json", "--timeout", "--secret-file", "--tls-cert"}, options)
            self.assertEqual(options_in_manual(sections[command] + rest), options)
            self.assertCountEqual(self.complete(f"netobj {command} -"), options)

    def test_the_generators_man_page_has_its_options(self):
        text = subprocess.run(["netobj-stubgen", "--help"], capture_output=True, text=True, check=True).stdout
        self.assertEqual(options_in_manual((PROJECT / "stubgen/netobj-stubgen.1").read_text()), options_in_help(text))

    def test_each_example_is_a_right_command_and_says_when_nobody_is_there(self):
        nowhere = f"unix:{self.folder()}/none"
        for command in COMMANDS:
            example = self.text(command, "--help").splitlines()[-1].split(">")[0]
            arguments = shlex.split(example.replace("grpc://127.0.0.1:7000", nowhere))[1:]
            self.assertEqual(arguments[0], command)
            complaint = self.complaint(UNREACHABLE, *arguments)
            self.assertIn(nowhere, complaint)
            self.assertNotIn("inspector", complaint)

    def test_completion_asks_the_space_for_names_and_operations(self):
        folder = self.folder()
        agent, shop = self.agent(listen=f"unix:{folder}/socket"), self.shop()
        agent.order("new m$(id)", "export m$(id)")
        self.assertEqual(self.complete("netobj ls unix:so", cwd=folder), ["socket"])
        self.assertEqual(self.complete("netobj ls --secret-file so", cwd=folder), ["socket"])
        self.assertEqual(self.complete("netobj call --json unix:socket/m", cwd=folder), ["socket/mirror"])
        self.assertEqual(self.complete(f"netobj describe {shop}/"), [shop.split(":")[-1] + "/shop"])
        self.assertCountEqual(self.complete(f"netobj call --keep 1s {agent.address}/mirror g"),
                              ["get_label", "get_stored"])
        self.assertEqual(self.complete(f"netobj call {shop}/shop fe"), ["fetch_from"])

    def test_a_wrong_command_line_says_what_is_wrong(self):
        for line, words in [("", "usage:"), ("list", '"list" is no command'), ("ls", "ls takes ADDRESS"),
                            ("ls unix:a unix:b", "ls takes ADDRESS"), ("ls unix:a --svg", "ls has no option --svg"),
                            ("ls unix:a --timeout", "needs a value"), ("ls unix:a --timeout 5", "such as 5s"),
                            ("graph unix:a --fold=-1", "takes a number"), ("graph unix:a --svg=no", "takes no value"),
                            ("ls localhost", "an ADDRESS, such as"), ("ls http://127.0.0.1:1", "http"),
                            ("ls unix:a --netobj-colour=red", "colour")]:
            with self.subTest(line):
                self.assertIn(words, self.complaint(WRONG, *line.split()))
        self.assertEqual(self.json("graph", "unix:a", "--svg", status=WRONG),
                         {"error": {"kind": "wrong", "message": "--json does not go with --svg"}})

    def test_output_that_cannot_be_written_is_a_failure(self):
        with open("/dev/full", "w") as full:
            done = subprocess.run(["netobj", "ls", self.agent().address], stdout=full, stderr=subprocess.PIPE,
                                  text=True)
        self.assertEqual(done.returncode, FAILED)
        self.assertIn("No space left", done.stderr)
