"""What gRPC core's defaults would refuse, and netobj's docs allow."""
import signal

import grpc

import http2
import shop_pb2
import shop_pb2_grpc
from shops import PATIENCE_S, ShopTest


class Settings(ShopTest):
    def test_a_client_may_ping_as_often_as_it_likes(self):
        connection = http2.Connection(self.start().target)
        self.addCleanup(connection.close)
        connection.socket.settimeout(PATIENCE_S)
        for has_call in False, True:
            if has_call:
                connection.start_message("/shop.Shop/measure", 10, 0)
            for _ in range(20):
                connection.send(http2.PING, 0, 0, bytes(8))
                while connection.receive() != (http2.PING, http2.ACK):
                    pass

    def test_metadata_may_take_16_kib(self):
        shop = self.start()

        def ask(*metadata):
            return shop.method("Shop", "metadata")(shop_pb2.Shop_metadata_Request(key="k0"), timeout=PATIENCE_S,
                                                   metadata=[("netobj-object", "shop"), *metadata]).result
        for _ in range(10):  # between its two limits, gRPC refuses at random
            self.assertEqual(ask(("k0", "x" * 16200)), "x" * 16200)
            self.assertEqual(ask(*((f"k{i}", "x" * 34) for i in range(400))), "x" * 34)
        self.assert_fails("RESOURCE_EXHAUSTED", "16 KiB", ask, ("k0", "x" * 17000))

    def test_calls_that_come_while_the_space_is_paused_all_wait_for_it(self):
        shop = self.start("--netobj-workers=4")
        options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1), ("grpc.enable_retries", 0)]
        stubs = [shop_pb2_grpc.ShopStub(self.enterContext(grpc.insecure_channel(shop.target, options)))
                 for _ in range(5)]

        def start_call(stub):
            return stub.carts.future(shop_pb2.Shop_carts_Request(), metadata=[("netobj-object", "shop")],
                                     timeout=4 * PATIENCE_S)
        for stub in stubs:
            start_call(stub).result()
        shop.process.send_signal(signal.SIGSTOP)
        try:
            calls = [start_call(stub) for stub in stubs for _ in range(1200)]
        finally:
            shop.process.send_signal(signal.SIGCONT)
        self.assertEqual({call.code().name for call in calls}, {"OK"})
