"""Starts shop servers, and calls them with Python's gRPC."""
import os
import subprocess
import unittest

import grpc

import clock
import shop_pb2
import shop_pb2_grpc

PATIENCE_S = clock.PATIENCE_S


class Shop:
    def __init__(self, *flags):
        self.process = subprocess.Popen([os.environ["SERVER"], *flags], stdout=subprocess.PIPE, text=True)
        self.address = self.process.stdout.readline().strip()
        self.target = self.address.removeprefix("grpc://")
        self.channel = grpc.insecure_channel(
            self.target, [("grpc.enable_http_proxy", 0), ("grpc.max_receive_message_length", -1)])

    def stop(self):
        self.process.terminate()
        status = self.process.wait(PATIENCE_S)
        self.process.stdout.close()
        self.channel.close()
        return status

    def method(self, service, name):
        return getattr(getattr(shop_pb2_grpc, service + "Stub")(self.channel), name)

    def raw(self, path, request=b"", target="shop"):
        return self.channel.unary_unary(path)(request, metadata=[("netobj-object", target)], timeout=PATIENCE_S)

    def call(self, method, **fields):
        request = getattr(shop_pb2, f"Shop_{method}_Request")(**fields)
        return self.method("Shop", method)(request, metadata=[("netobj-object", "shop")], timeout=PATIENCE_S)

    def call_cart(self, cart, method, **fields):
        declarer = "Named" if method == "get_name" else "Cart"
        request = getattr(shop_pb2, f"{declarer}_{method}_Request")(**fields)
        return self.method("Cart", method)(request, metadata=[("netobj-object", cart.id)], timeout=PATIENCE_S)

    def open(self):
        return self.call("open", name="cart").result

    def carts(self):
        return self.call("carts").result


class ShopTest(unittest.TestCase):
    def start(self, *flags):
        """The server must exit cleanly, so that a sanitizer's finding fails the test."""
        shop = Shop(*flags)
        self.addCleanup(lambda: self.assertEqual(shop.stop(), 0))
        return shop

    eventually = staticmethod(clock.eventually)

    def assert_fails(self, code, words, call, /, *arguments, **keywords):
        with self.assertRaises(grpc.RpcError) as caught:
            call(*arguments, **keywords)
        self.assertEqual(caught.exception.code().name, code, caught.exception.details())
        self.assertIn(words, caught.exception.details())
