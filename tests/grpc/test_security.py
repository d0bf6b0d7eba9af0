"""TLS and the limits, as a plain client meets them."""
import pathlib
import subprocess
import tempfile
import time

import grpc
from grpc.experimental.session_cache import ssl_session_cache_lru

import netobj_pb2
import shop_pb2
from shops import PATIENCE_S, ShopTest


class Security(ShopTest):
    def make_certificate(self, name, *signing):
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-noenc",
                        "-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1", "-days", "2",
                        "-keyout", f"{name}.key", "-out", f"{name}.pem", *signing],
                       cwd=self.folder, check=True, capture_output=True)

    def connect(self, shop, *files, options=()):
        shop.channel.close()
        credentials = grpc.ssl_channel_credentials(*((self.folder / file).read_bytes() for file in files))
        shop.channel = grpc.secure_channel(shop.target, credentials, [("grpc.enable_http_proxy", 0), *options])

    def setUp(self):
        self.folder = pathlib.Path(self.enterContext(tempfile.TemporaryDirectory()))

    def as_authority(self, *arguments):
        (self.folder / "records").touch()
        (self.folder / "config").write_text(
            "[ca]\ndefault_ca=own\n[own]\ndatabase=records\nnew_certs_dir=.\nrand_serial=yes\ndefault_md=sha256\n"
            "default_crl_days=1\npolicy=names\n[names]\ncommonName=supplied\n")
        subprocess.run(["openssl", "ca", "-batch", "-config", "config", "-cert", "ca.pem", "-keyfile", "ca.key",
                        *arguments], cwd=self.folder, check=True, capture_output=True)

    def start_secured(self, *clients, flags=()):
        self.make_certificate("ca")
        for name in "shop", *clients:
            self.make_certificate(name, "-CA", "ca.pem", "-CAkey", "ca.key")
        self.as_authority("-gencrl", "-out", "ca.crl")
        files = {"cert": "shop.pem", "key": "shop.key", "ca": "ca.pem", "crl": "ca.crl"}
        return self.start(*flags, *(f"--netobj-tls-{option}={self.folder / file}" for option, file in files.items()))

    def start_waiting(self, shop):
        call = shop.method("Shop", "wait").future(shop_pb2.Shop_wait_Request(ms=60000),
                                                  metadata=[("netobj-object", "shop")], timeout=PATIENCE_S)
        self.eventually(lambda: shop.call("waiting").result == 1)
        return call

    def assert_connection_ends(self, shop):
        self.eventually(lambda: not subprocess.check_output(
            ["ss", "-Htn", "state", "established", f"sport = :{shop.target.rpartition(':')[2]}"]))

    def test_revoking_a_certificate_ends_its_calls_and_its_connection(self):
        shop = self.start_secured("ann", "bob")
        self.connect(shop, "ca.pem", "ann.key", "ann.pem")
        call = self.start_waiting(shop)
        self.as_authority("-revoke", "ann.pem")
        self.as_authority("-gencrl", "-out", "ca.crl")
        self.assert_fails("UNAUTHENTICATED", "revoked", call.result)
        self.assert_connection_ends(shop)
        self.connect(shop, "ca.pem", "ann.key", "ann.pem")
        self.assert_fails("UNAUTHENTICATED", "revoked", shop.call, "caller")
        self.connect(shop, "ca.pem", "bob.key", "bob.pem")
        self.eventually(lambda: shop.call("waiting").result == 0)

    def test_a_certificate_that_expires_ends_its_calls_and_its_connection(self):
        shop = self.start_secured("ann")
        subprocess.run(["openssl", "req", "-new", "-key", "ann.key", "-subj", "/CN=ann", "-out", "request"],
                       cwd=self.folder, check=True)
        self.as_authority("-in", "request", "-notext", "-out", "ann.pem",
                          "-enddate", time.strftime("%Y%m%d%H%M%SZ", time.gmtime(time.time() + 5)))
        self.connect(shop, "ca.pem", "ann.key", "ann.pem")
        self.assert_fails("UNAUTHENTICATED", "expired", self.start_waiting(shop).result)
        self.assert_connection_ends(shop)

    def test_a_server_whose_own_certificate_is_revoked_serves_nobody_until_it_has_a_new_one(self):
        shop = self.start_secured("ann")
        self.connect(shop, "ca.pem", "ann.key", "ann.pem")
        call = self.start_waiting(shop)
        self.as_authority("-revoke", "shop.pem")
        self.as_authority("-gencrl", "-out", "ca.crl")
        self.assert_fails("UNAVAILABLE", "server's certificate", call.result)
        self.assert_connection_ends(shop)
        self.make_certificate("shop", "-CA", "ca.pem", "-CAkey", "ca.key")
        self.connect(shop, "ca.pem", "ann.key", "ann.pem")
        self.assertEqual(shop.call("caller").result, "- ann -1")

    def test_a_client_that_resumes_its_session_need_not_show_its_intermediate_again(self):
        shop = self.start_secured("between")
        self.make_certificate("ann", "-CA", "between.pem", "-CAkey", "between.key")
        ann, between = ((self.folder / file).read_bytes() for file in ("ann.pem", "between.pem"))
        (self.folder / "ann.pem").write_bytes(ann + between)
        sessions = ssl_session_cache_lru(1)
        for _ in range(3):
            self.connect(shop, "ca.pem", "ann.key", "ann.pem", options=[("grpc.ssl_session_cache", sessions)])
            self.assertEqual(shop.call("caller").result, "- ann -1")

    def test_a_client_needs_its_certificate_and_the_method_learns_its_name(self):
        shop = self.start_secured("ann")
        self.assert_fails("UNAVAILABLE", "", shop.call, "caller")
        self.connect(shop, "ca.pem")
        self.assert_fails("UNAVAILABLE", "", shop.call, "caller")
        self.connect(shop, "ca.pem", "ann.key", "ann.pem")
        self.assertEqual(shop.call("caller").result, "- ann -1")

    def test_a_listener_that_is_open_to_a_proxy_still_requires_a_certificate_for_each_call(self):
        shop = self.start_secured("ann", flags=["--netobj-behind-proxy=tls"])
        self.connect(shop, "ca.pem")
        self.assert_fails("UNAUTHENTICATED", "no certificate", shop.call, "caller")
        self.connect(shop, "ca.pem", "ann.key", "ann.pem")
        self.assertEqual(shop.call("caller").result, "- ann -1")

    def test_a_listener_with_no_tls_of_its_own_serves_plain_clients_only_where_anyone_may_call(self):
        plain = "--netobj-behind-proxy=plain"
        (self.folder / "secret").write_text("s" * 32)
        for shop in self.start_secured(flags=[plain]), self.start(plain, f"--netobj-secret-file={self.folder}/secret"):
            self.assert_fails("UNAUTHENTICATED", "no certificate", shop.call, "caller")
        shop = self.start_secured(flags=[plain, "--netobj-tls-clients=any"])
        self.assertEqual(shop.call("caller").result, "- - -1")

    def test_a_client_with_no_certificate_is_nobody_and_not_the_space_itself(self):
        self.assertEqual(self.start().call("caller").result, "- - -1")

    def test_a_request_over_the_limit_names_it_and_a_compressed_one_is_refused(self):
        shop = self.start("--netobj-max-message=64KiB")
        self.assert_fails("RESOURCE_EXHAUSTED", "`max-message`", shop.call, "measure", bytes=bytes(70000))
        self.assert_fails("RESOURCE_EXHAUSTED", "larger than max", shop.call, "measure", bytes=bytes(5 << 20))
        self.assert_fails("UNIMPLEMENTED", "gzip", shop.method("Shop", "measure"),
                          shop_pb2.Shop_measure_Request(bytes=bytes(50 << 20)), compression=grpc.Compression.Gzip,
                          metadata=[("netobj-object", "shop")], timeout=PATIENCE_S)
        self.assertEqual(shop.call("measure", bytes=bytes(60000)).result, 60000)

    def test_leases_are_limited(self):
        shop = self.start("--netobj-max-held=3")
        carts = [shop.open() for _ in range(3)]
        self.assert_fails("RESOURCE_EXHAUSTED", "`max-held`", shop.open)
        self.eventually(lambda: shop.carts() == 3)
        shop.raw("/netobj.Leases/Release", netobj_pb2.Reference(id=carts[0].id).SerializeToString())
        shop.open()
