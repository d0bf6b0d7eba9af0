"""Clients that send more than a space will take. It has a cap on its memory, and must go on serving."""
import os
import pathlib
import resource

import grpc

import http2
import shop_pb2
from shops import PATIENCE_S, ShopTest

IS_SANITIZED = os.environ["IS_SANITIZED"] == "1"  # then the allocator can't live with a cap


def kilobytes_of(shop, field):
    return int(pathlib.Path(f"/proc/{shop.process.pid}/status").read_text().split(field)[1].split()[0])


class Floods(ShopTest):
    def start_capped(self, *flags):
        shop = self.start("--netobj-workers=4", "--netobj-max-message=1MiB", "--netobj-max-backlog=4MiB", *flags)
        shop.carts()
        most = (kilobytes_of(shop, "VmData:") << 10) + (256 << 20)
        if not IS_SANITIZED:
            resource.prlimit(shop.process.pid, resource.RLIMIT_DATA, (most, most))
        return shop

    def assert_still_serves(self, shop):
        def answers():
            try:
                return shop.carts() == 0
            except grpc.RpcError:  # the quota may have cost this client its connection too
                return False
        self.eventually(answers)

    def gets_through(self, shop, path, streams, claimed, size):
        """Whether the server takes it all, and does not reset a stream, hang up or stop granting credit."""
        connection = http2.Connection(shop.target)
        self.addCleanup(connection.close)
        try:
            return all([connection.start_message(path, claimed, size) for _ in range(streams)]) and not connection.reset
        except OSError:
            return False

    def test_a_message_that_never_ends_is_cut_off(self):
        shop = self.start_capped()
        for path in "/shop.Shop/measure", "/netobj.Space/Connect":
            self.assertTrue(self.gets_through(shop, path, 1, 1 << 20, 1 << 19))
            self.assertFalse(self.gets_through(shop, path, 1, 1 << 30, 1 << 29))
        self.assert_still_serves(shop)

    def test_many_messages_that_are_half_sent_are_cut_off(self):
        shop = self.start_capped()
        self.assertFalse(self.gets_through(shop, "/shop.Shop/measure", 1000, 1 << 20, 1 << 19))
        self.assert_still_serves(shop)

    def test_whole_requests_that_come_faster_than_they_run_are_refused(self):
        shop = self.start_capped()
        request = shop_pb2.Shop_wait_Request(ms=20).SerializeToString() + b"\x7a\x80\x80\x20" + bytes(1 << 19)
        wait = shop.channel.unary_unary("/shop.Shop/wait")
        calls = [wait.future(request, metadata=[("netobj-object", "shop")], timeout=PATIENCE_S) for _ in range(1000)]
        self.assertIn("RESOURCE_EXHAUSTED", {call.code().name for call in calls})
        self.assert_still_serves(shop)
