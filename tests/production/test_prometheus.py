"""netobj stats --serve, with a real Prometheus on loopback."""
import http.client
import json
import socket
import subprocess
import urllib.parse

from manager import ManagedTest, free_port
from spaces import FAILED, PATIENCE_S, WRONG

ODD_NAME = 'a "b" \\n\nc\\'


def get(port, path):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)
    try:
        connection.request("GET", path)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()
    finally:
        connection.close()


class Metrics(ManagedTest):
    def setUp(self):
        super().setUp()
        self.address = f"unix:{self.place}/socket"

    def server(self, name="server"):
        server = self.start(name, f"--netobj-listen={self.address}", executable="test-production-server")
        self.hear("READY=1")
        return server

    def exporter(self, address):
        exporter = self.start("netobj", "stats", address, "--serve", "127.0.0.1:0", stderr=subprocess.DEVNULL)
        self.own(exporter)
        return urllib.parse.urlsplit(exporter.read_line()).port

    def prometheus(self, *ports):
        """Returns a function that runs a query, and gives the labels and the value of each result."""
        port, settings = free_port(), self.place / "prometheus.yml"
        settings.write_text(json.dumps({"scrape_configs": [{
            "job_name": "netobj", "scrape_interval": "1s",
            "static_configs": [{"targets": [f"127.0.0.1:{each}" for each in ports]}]}]}))
        self.start("prometheus", f"--config.file={settings}", f"--storage.tsdb.path={self.place}/data",
                   f"--web.listen-address=127.0.0.1:{port}", stderr=subprocess.DEVNULL)

        def query(expression):
            try:
                status, text = get(port, "/api/v1/query?" + urllib.parse.urlencode({"query": expression}))
            except ConnectionError:
                return []
            results = json.loads(text)["data"]["result"] if status == 200 else []
            return [(result["metric"], float(result["value"][1])) for result in results]
        return query

    def test_prometheus_scrapes_both_sides_and_follows_a_restart(self):
        server, owner, client = self.server(ODD_NAME), self.agent(), self.agent()
        client.order(f"import door {owner.address}/door", "pid door", "pid door")
        for _ in range(3):
            self.call(f"{self.address}/desk", "pid")
        query = self.prometheus(self.exporter(self.address), self.exporter(client.address))

        def values(expression):
            return [value for _, value in query(expression)]

        self.eventually(lambda: values("up") == [1, 1])
        self.assertEqual(values('netobj_server_calls_total{interface="office::Desk",operation="pid"}'), [3])
        self.assertEqual(values('netobj_client_calls_total{interface="t::Node",operation="pid"}'), [2])
        for side in "server", "client":
            median, = values(f"histogram_quantile(0.5, netobj_{side}_call_duration_seconds_bucket)")
            self.assertTrue(0 < median < PATIENCE_S, median)
        self.eventually(lambda: values("netobj_running_jobs") == [0, 0])
        self.assertEqual(len(values("netobj_collector_seconds_total > 0")), 2)
        self.assertIn(ODD_NAME, [labels["program"] for labels, _ in query("netobj_space_info")])

        self.assertEqual(server.stop(), 0)
        self.hear("STOPPING=1")
        self.eventually(lambda: sorted(values("up")) == [0, 1])
        self.server("second")
        self.eventually(lambda: values('netobj_space_info{program="second"}') == [1])

    def test_promtool_finds_no_fault_in_the_page(self):
        self.server(b"not \xff UTF-8 \x1b")
        self.call(f"{self.address}/desk", "pid")
        status, page = get(self.exporter(self.address), "/metrics")
        done = subprocess.run(["promtool", "check", "metrics"], input=page, capture_output=True, text=True)
        self.assertEqual((status, done.returncode, done.stderr), (200, 0, ""))

    def test_it_starts_before_the_space_and_outlasts_bad_clients(self):
        port = self.exporter(self.address)
        self.assertEqual(get(port, "/metrics"), (503, "The space does not answer.\n"))
        self.server()
        for start in [b"", b"GET /metr"] * 20 + [b"\0" * 9000]:
            self.enterContext(socket.create_connection(("127.0.0.1", port))).sendall(start)
        self.assertEqual([get(port, path)[0] for path in ("/", "/metricsx", "/metrics?a=b")], [404, 404, 200])

    def test_a_wrong_command_line_is_refused(self):
        for place in "9464", ":9464", "127.0.0.1:", "127.0.0.1:65536":
            self.assertIn("--serve takes HOST:PORT", self.complaint(WRONG, "stats", self.address, "--serve", place))
        self.assertIn("expected an ADDRESS", self.complaint(WRONG, "stats", "bank", "--serve=127.0.0.1:0"))
        self.assertIn("--watch", self.complaint(WRONG, "stats", self.address, "--serve=127.0.0.1:0", "--watch"))
        taken = f"--serve=127.0.0.1:{self.exporter(self.address)}"
        self.assertIn("Address already in use", self.complaint(FAILED, "stats", self.address, taken))
