"""Types the manual's commands into a shell, with netobj installed in a temporary prefix."""
import os
import pathlib
import re
import select
import signal
import subprocess
import tempfile
import time
import unittest

from samples import SAMPLES

PATIENCE_S = 60
OWN_NETWORK = ["unshare", "--net", "--map-root-user"]
ADDRESSES = "ip link set lo up; for host in 1 2 3; do ip address add 10.0.0.$host/32 dev lo; done\n"

# The samples' `server` and `client` are the quick start's, where the server ends once an account has gone.
BANK = r"""
server() { exec {said}< <(exec "$BANK/server" "$@"); read -r -u $said address; }
client() { "$BANK/client" "$@" <<<"$address"; wait $!; }
"""
CLIENT_OUTPUT = SAMPLES["README/quick-start-5.text"]
SHOP = {"shop.idl": "sessions/the-interfaces-1.idl", "shop.c": "sessions/the-server-1.c"}
JOB_NOTICE = re.compile(r"^.*: line \d+: .*(Killed|Terminated).*\n", re.M)

# Nobody types the next command before a killed process has ended, so `kill` waits for that.
# `python3` only ever starts a job in the background, so it may take the place of its shell.
SHELL_FUNCTIONS = b"""
python3() { PYTHONPATH=$BUILD/python exec /usr/bin/python3 -B -u "$@"; }
cc() { command cc -Wall -Wextra -Werror "$@"; }
kill() { builtin kill "$@" && if [[ $1 == -KILL ]]; then wait "$2" 2>/dev/null || true; fi; }
"""


def setUpModule():
    prefix = unittest.enterModuleContext(tempfile.TemporaryDirectory())
    libraries = f"{prefix}/{os.environ['LIBDIR']}"
    subprocess.run(["cmake", "--install", os.environ["BUILD"], "--prefix", prefix], check=True, capture_output=True)
    for name in [name for name in os.environ if name.startswith("NETOBJ_") or name.lower().endswith("_proxy")]:
        del os.environ[name]
    os.environ.update(PATH=f"{prefix}/bin:{os.environ['PATH']}", PKG_CONFIG_PATH=f"{libraries}/pkgconfig",
                      LD_LIBRARY_PATH=libraries, BANK=prefix)
    for number, file in enumerate(["bank.idl", "server.c", "client.c"], 1):
        pathlib.Path(prefix, file).write_text(SAMPLES[f"README/quick-start-{number}.{file.split('.')[1]}"])
    subprocess.run(["bash", "-ec", SAMPLES["README/quick-start-4.sh"]], cwd=prefix, check=True, capture_output=True,
                   timeout=PATIENCE_S)


class ShellTest(unittest.TestCase):
    def setUp(self):
        self.place = pathlib.Path(self.enterContext(tempfile.TemporaryDirectory()))

    def write(self, files):
        for name, text in files.items():
            (self.place / name).parent.mkdir(parents=True, exist_ok=True)
            (self.place / name).write_text(text)

    def start_shell(self, *command):
        """It has a process group of its own, which ends with the test."""
        shell = self.enterContext(subprocess.Popen(command, cwd=self.place, stdin=subprocess.PIPE,
                                                   stdout=subprocess.PIPE,
                                                   stderr=subprocess.STDOUT, start_new_session=True, bufsize=0))
        self.addCleanup(lambda: shell.returncode == 0 or os.killpg(shell.pid, signal.SIGKILL))
        return shell

    def run_script(self, script, prefix=()):
        shell = self.start_shell(*prefix, "bash", "-e", "-c", script)
        output = shell.communicate(timeout=PATIENCE_S)[0].decode()
        if shell.returncode:
            self.fail(output)
        return output


class Transcripts(ShellTest):
    """The pages that show a session at a terminal."""

    def read_until(self, shell, is_whole):
        text, until = "", time.monotonic() + PATIENCE_S
        while not is_whole(text):
            self.assertTrue(select.select([shell.stdout], [], [], max(0, until - time.monotonic()))[0], text)
            text = JOB_NOTICE.sub("", text + shell.stdout.read(4096).decode())
        return text

    def type_in(self, shell, command, output):
        """What the jobs in the background print is among the output, as on a terminal."""
        pattern = re.compile(".*".join(map(re.escape, output.split("...\n"))), re.S)
        shell.stdin.write(f"{command}\necho status $?\n".encode())
        is_look = command.startswith("netobj why")  # which may come before the last release has arrived
        text = self.read_until(shell, lambda text: re.search(r"status \d+\n", text)
                               and (is_look or pattern.fullmatch(text.replace("status 0\n", ""))))
        return pattern.fullmatch(text.replace("status 0\n", ""))

    def follow(self, files, transcripts):
        self.write({name: SAMPLES[sample] for name, sample in files.items()})
        shell = self.start_shell("bash")
        shell.stdin.write(SHELL_FUNCTIONS)
        for step in re.split(r"^\$ ", "".join(SAMPLES[name] for name in transcripts), flags=re.M)[1:]:
            self.assertTrue(any(self.type_in(shell, *step.split("\n", 1)) for _ in range(100)), step)
        self.assertEqual(JOB_NOTICE.sub("", shell.communicate(b"wait\n", timeout=PATIENCE_S)[0].decode()), "")

    def test_a_cart_goes_with_its_customer_or_when_it_is_paid(self):
        self.follow(SHOP | {"customer.c": "sessions/the-client-1.c"},
                    ["sessions/running-them-1.console", "sessions/watching-and-revoking-1.console"])

    def test_a_client_is_called_back_and_the_cycle_is_collected(self):
        self.follow({"talk.idl": "callbacks/the-interfaces-1.idl", "host.c": "callbacks/the-server-1.c",
                     "guest.c": "callbacks/the-client-1.c"},
                    ["callbacks/running-them-1.console", "callbacks/running-them-2.console",
                     "callbacks/running-them-3.console", "callbacks/collecting-the-cycle-1.console",
                     "callbacks/collecting-the-cycle-2.console"])

    def test_a_client_gets_a_cart_from_each_new_shop(self):
        self.write({name: SAMPLES[sample] for name, sample in SHOP.items()})
        self.run_script("netobj-stubgen shop.idl; cc -o shop shop*.c $(pkg-config --cflags --libs netobj)")
        self.follow({"regular.c": "restarts/subscribing-again-1.c"}, ["restarts/subscribing-again-2.console"])

    def test_a_shop_in_python_serves_a_regular_in_python_and_a_customer_in_c(self):
        self.write({"shop.idl": SAMPLES[SHOP["shop.idl"]], "customer.c": SAMPLES["sessions/the-client-1.c"]})
        self.run_script("netobj-stubgen shop.idl; cc -o customer *.c $(pkg-config --cflags --libs netobj)")
        self.follow({"shop.py": "python-sessions/the-server-1.python",
                     "regular.py": "python-sessions/a-client-that-outlives-the-server-1.python"},
                    ["python-sessions/running-them-1.console"])

    def test_a_story_reaches_both_readers(self):
        self.follow({"news.idl": "streams/stream-to-many-1.idl", "desk.c": "streams/topics-1.c",
                     "reader.c": "streams/reading-1.c"}, ["streams/reading-2.console"])

    def test_a_frame_is_shared_or_else_copied(self):
        self.follow({"video.idl": "buffers/share-memory-1.idl", "recorder.c": "buffers/receiving-a-buffer-1.c",
                     "camera.c": "buffers/sending-a-buffer-1.c"}, ["buffers/sending-a-buffer-2.console"])

    def test_the_greeter_greets(self):
        self.follow({"greeter.idl": "migrating/from-grpc-1.idl", "greeter.c": "migrating/from-grpc-2.c"},
                    ["migrating/from-grpc-3.console"])


class QuickStart(ShellTest):
    def test_python_calls_the_c_server(self):
        self.write({"client.py": SAMPLES["README/quick-start-6.python"]})
        output = self.run_script('"$BANK/server" | PYTHONPATH=$BUILD/python /usr/bin/python3 -B -u client.py')
        self.assertEqual(output, "60 left\nserver: freed the account\n")


class Generator(ShellTest):
    def generate(self, idl):
        self.write({"a.idl": idl})
        self.run_script("netobj-stubgen a.idl && cc -c a.netobj.c $(pkg-config --cflags netobj)")
        return (self.place / "a.netobj.h").read_text()

    def assert_declares(self, header, *samples):
        def squeezed(code):
            return re.sub(r"/\*.*?\*/|\s", "", code, flags=re.S)

        for declaration in re.split("[;{]", squeezed("".join(SAMPLES[sample + ".c"] for sample in samples))):
            self.assertIn(declaration, squeezed(header))

    def test_the_mapping_shows_what_is_generated(self):
        account = "interface Named {}; interface Listener {}; exception Overdrawn {};"
        account += SAMPLES["mapping/interfaces-1.idl"]
        self.assert_declares(self.generate(account), "mapping/stubs-1", "mapping/methods-1", "mapping/methods-2")
        self.assert_declares(self.generate(account + SAMPLES["mapping/futures-1.idl"]), "mapping/futures-2")
        self.assert_declares(self.generate("struct T { long x; }; exception E {};"), "mapping/types-1",
                             "mapping/types-2")
        self.assertIn("netobj_Port **result", self.generate(SAMPLES["mapping/the-standard-files-1.idl"]))

    def test_a_root_keeps_files_of_one_name_apart(self):
        self.write({f"idl/{name}/msg/Pose.idl": f"module {name} {{ struct Pose {{ long x; }}; }};"
                    for name in ["maps", "robots"]})
        self.run_script(SAMPLES["mapping/many-files-1.sh"] + "ls gen/{maps,robots}/msg/Pose.netobj.h")

    def test_the_second_version_is_a_safe_change_and_going_back_is_not(self):
        first, second = SAMPLES["README/quick-start-1.idl"], SAMPLES["evolution/change-an-interface-1.idl"]
        check = SAMPLES["evolution/checking-a-change-1.sh"]
        self.write({"old/bank.idl": first, "new/bank.idl": second})
        self.run_script(check)
        self.write({"old/bank.idl": second, "new/bank.idl": first})
        self.assertRegex(self.run_script(f"{check.strip()} || echo status $?"), r"(?s)balance.*status 1\n")


class Deployments(ShellTest):
    """These have fixed ports, so each runs in a network of its own. Absolute paths lead into a temporary folder."""

    def run_sample(self, script):
        if subprocess.run([*OWN_NETWORK, "true"], capture_output=True).returncode:
            self.skipTest("it needs the right to make a network namespace")
        for program in "server", "client":
            script = script.replace(f"./{program} ", f'"$BANK/{program}" ')
        script = re.sub(r"(?<=[ :=])/(run|etc|var/lib)/", f"{self.place}/", script)
        return self.run_script(ADDRESSES + BANK + script, OWN_NETWORK)

    def test_a_secret_lets_the_client_in(self):
        self.assertEqual(self.run_sample(SAMPLES["security/with-a-secret-1.sh"]), CLIENT_OUTPUT)

    def test_certificates_let_the_client_in(self):
        self.run_script(SAMPLES["security/with-certificates-1.sh"])
        self.assertEqual(self.run_sample(SAMPLES["security/with-certificates-2.sh"]), CLIENT_OUTPUT)

    def test_a_server_listens_on_two_transports(self):
        self.write({"bank.secret": "s" * 32})
        self.assertEqual(self.run_sample(SAMPLES["transports/several-at-once-1.sh"]
                                         + "address=unix:/run/bank.sock/bank client"), CLIENT_OUTPUT)

    def test_users_are_named(self):
        self.assertEqual(self.run_sample(re.sub(r"users=(ann|bank)", "users=root",
                                                SAMPLES["security/on-one-machine-1.sh"])), CLIENT_OUTPUT)

    def test_the_units_are_valid_and_a_client_starts_the_server(self):
        service = SAMPLES["production/the-units-1.ini"].replace("/usr/local/bin", os.environ["BANK"])
        socket = SAMPLES["production/the-units-2.ini"]
        self.write({"bank.service": service, "bank.socket": socket})
        self.assertNotIn("bank", self.run_script("systemd-analyze verify --man=no ./bank.service ./bank.socket"))
        [address], [program] = re.findall("ListenStream=(.*)", socket), re.findall("ExecStart=(.*)", service)
        variables = " ".join(f"--setenv={each}" for each in re.findall("Environment=(.*)", service))
        variables += " --setenv=LD_LIBRARY_PATH"
        output = self.run_sample(f"""export SYSTEMD_LOG_TARGET=console
                                     exec 3< <(exec systemd-socket-activate -l {address} {variables} {program} 2>&1)
                                     read -r -u 3; address=grpc://{address}/bank client; cat <&3""")
        self.assertRegex(output, r"(?s)\Aclient: 60 left\n.*server: freed the account\n")

    def test_the_daemon_starts(self):
        self.write({"netobj.secret": "s" * 32})
        for name in "service/running-it-1.sh", "service/running-it-2.sh":
            self.assertRegex(self.run_sample(f"exec 3< <(exec {SAMPLES[name]}); head -n 1 <&3; kill $!; wait $!;"
                                             "rm -r /var/lib/netobjd"), r"(?m)^grpc://[\d.]+:7100$")

    def test_the_command_calls(self):
        output = self.run_sample(f"server --netobj-listen=unix:bank.sock\n{SAMPLES['inspecting/calling-1.sh']}kill $!")
        self.assertIn("\n60\n", output)

    def test_python_calls(self):
        self.write({"bank.idl": SAMPLES["README/quick-start-1.idl"],
                    "call.py": SAMPLES["grpc/plain-grpc-clients-2.python"]})
        output = self.run_sample(SAMPLES["grpc/plain-grpc-clients-1.sh"]
                                 + "server --netobj-listen=grpc://127.0.0.1:7000; /usr/bin/python3 -u call.py; wait $!")
        self.assertEqual(output, "short by 20\nserver: freed the account\n")
