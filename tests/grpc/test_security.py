"""TLS and the limits, as a plain client meets them."""
import pathlib
import subprocess
import tempfile

import grpc

import netobj_pb2
import shop_pb2
from shops import PATIENCE_S, ShopTest


class Security(ShopTest):
    def make_certificate(self, name, *signing):
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-noenc",
                        "-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1", "-days", "2",
                        "-keyout", f"{name}.key", "-out", f"{name}.pem", *signing],
                       cwd=self.folder, check=True, capture_output=True)

    def connect(self, shop, *files):
        shop.channel.close()
        credentials = grpc.ssl_channel_credentials(*((self.folder / file).read_bytes() for file in files))
        shop.channel = grpc.secure_channel(shop.target, credentials, [("grpc.enable_http_proxy", 0)])

    def test_a_client_needs_its_certificate_and_the_method_learns_its_name(self):
        self.folder = pathlib.Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.make_certificate("ca")
        for name in "shop", "ann":
            self.make_certificate(name, "-CA", "ca.pem", "-CAkey", "ca.key")
        shop = self.start(f"--netobj-tls-cert={self.folder}/shop.pem", f"--netobj-tls-key={self.folder}/shop.key",
                          f"--netobj-tls-ca={self.folder}/ca.pem")
        self.assert_fails("UNAVAILABLE", "", shop.call, "caller")
        self.connect(shop, "ca.pem")
        self.assert_fails("UNAVAILABLE", "", shop.call, "caller")
        self.connect(shop, "ca.pem", "ann.key", "ann.pem")
        self.assertEqual(shop.call("caller").result, "- ann -1")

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
