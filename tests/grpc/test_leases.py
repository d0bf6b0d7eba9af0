"""References in the hands of plain clients."""
import os
import signal
import subprocess
import tempfile

import grpc

import clock
import netobj_pb2
import netobj_pb2_grpc
from netobj import ports_pb2
from shops import PATIENCE_S, ShopTest

LEASE_S = 2


def leases_of(shop):
    return netobj_pb2_grpc.LeasesStub(shop.channel)


class Leases(ShopTest):
    def test_an_object_goes_with_the_release_of_its_last_lease(self):
        shop = self.start("--netobj-lease=10m")
        cart = shop.open()
        self.assertEqual((cart.type, cart.lease_ms), ("shop::Cart", 600000))
        first, null, again = shop.call("twice", cart=cart).result
        self.assertEqual((first.id, null.id), (again.id, ""))
        self.assertNotEqual(first.id, cart.id)
        leases_of(shop).Release(cart)
        leases_of(shop).Release(cart)
        self.assert_fails("NOT_FOUND", "released", shop.call_cart, cart, "add")
        self.assert_fails("NOT_FOUND", "released", leases_of(shop).Renew, cart)
        self.assertEqual(shop.call_cart(first, "add").result, 1)
        leases_of(shop).Release(first)
        self.eventually(lambda: shop.carts() == 0)
        self.assert_fails("INVALID_ARGUMENT", "no lease", leases_of(shop).Release, netobj_pb2.Reference(id="shop"))

    def program(self, name, *arguments):
        path = os.path.join(os.path.dirname(os.environ["SERVER"]), name)
        return self.enterContext(subprocess.Popen([path, *arguments], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                                  text=True, bufsize=1))

    def test_a_name_that_is_only_published_is_no_target(self):
        daemon = self.program("netobjd", "--netobj-listen=tcp://127.0.0.1:0", "--netobj-cycles=off",
                              "--data", self.enterContext(tempfile.TemporaryDirectory()))
        self.addCleanup(daemon.terminate)
        agent = self.program("test-agent", f"listen=grpc://127.0.0.1:0 service={daemon.stdout.readline()}")
        agent.stdin.write("new x\npublish x\nexport x\naddress\n")
        answers = [agent.stdout.readline().split() for _ in range(4)]
        self.assertEqual([answer[0] for answer in answers], ["0"] * 4)
        channel = self.enterContext(grpc.insecure_channel(answers[3][1].removeprefix("grpc://"),
                                                          [("grpc.enable_http_proxy", 0)]))
        pid = channel.unary_unary("/t.Node/pid")
        self.assertTrue(pid(b"", metadata=[("netobj-object", "x")]))
        self.assert_fails("NOT_FOUND", "nothing is exported", pid, b"", metadata=[("netobj-object", "service/x")])

    def test_a_lease_on_a_revoked_object_cannot_be_renewed(self):
        shop = self.start("--netobj-lease=10m")
        cart = shop.open()
        shop.call_cart(cart, "revoke")
        self.assert_fails("NOT_FOUND", "revoked", leases_of(shop).Renew, cart)
        self.eventually(lambda: shop.carts() == 0)

    def test_clients_wait_at_a_port_with_no_worker_and_leave_when_their_time_is_up(self):
        shop = self.start("--netobj-workers=1", "--netobj-lease=10m")
        port = shop.call("port").result
        self.assert_fails("DEADLINE_EXCEEDED", "", shop.channel.unary_unary("/netobj.Port/receive"), b"",
                          metadata=[("netobj-object", port.id)], timeout=0.1)
        receivers = [shop.channel.unary_unary("/netobj.Port/receive").future(
            b"", metadata=[("netobj-object", port.id)], timeout=PATIENCE_S) for _ in range(5)]
        for _ in receivers:
            shop.raw("/netobj.Port/send", target=port.id)
        self.assertEqual([receiver.code().name for receiver in receivers], ["OK"] * 5)
        leases_of(shop).Release(port)
        self.eventually(lambda: shop.carts() == 0)

    def test_a_value_stays_in_its_port_if_the_reply_cannot_be_made(self):
        shop = self.start("--netobj-max-held=2", "--netobj-lease=10m")
        port, cart = shop.call("port").result, shop.open()
        value = netobj_pb2.Any(type="parcel", references=[cart])
        shop.raw("/netobj.Port/send", ports_pb2.Port_send_Request(value=value).SerializeToString(), port.id)

        def count():
            return ports_pb2.Port_get_count_Reply.FromString(shop.raw("/netobj.Port/get_count", target=port.id)).result

        self.assert_fails("RESOURCE_EXHAUSTED", "max-held", shop.raw, "/netobj.Port/receive", target=port.id)
        self.assertEqual(count(), 1)
        leases_of(shop).Release(cart)
        received = ports_pb2.Port_receive_Reply.FromString(shop.raw("/netobj.Port/receive", target=port.id)).result
        self.assertEqual((received.type, count()), ("parcel", 0))
        leases_of(shop).Release(received.references[0])
        leases_of(shop).Release(port)
        self.eventually(lambda: shop.carts() == 0)

    def test_a_renewal_a_call_and_an_argument_each_keep_a_lease_and_nothing_else_does(self):
        shop = self.start(f"--netobj-lease={LEASE_S}s")
        renewed, called, passed, idle = (shop.open() for _ in range(4))
        for _ in range(30 * LEASE_S):
            self.assertEqual(leases_of(shop).Renew(renewed), renewed)
            shop.call_cart(called, "is_same", other=passed)
            clock.advance(0.1)
        self.assert_fails("NOT_FOUND", f"unused for {LEASE_S}000 ms", shop.call_cart, idle, "add")
        self.eventually(lambda: shop.carts() == 0)

    def test_a_lease_outlasts_a_long_call_and_a_pause_of_the_owner(self):
        near = self.start(f"--netobj-lease={LEASE_S}s")
        cart = near.open()
        near.call_cart(cart, "linger", ms=2000 * LEASE_S)
        near.process.send_signal(signal.SIGSTOP)
        clock.advance(2 * LEASE_S)
        near.process.send_signal(signal.SIGCONT)
        clock.advance(0.1)
        self.assertEqual(near.call_cart(cart, "add").result, 1)

    def test_a_reference_in_an_any_is_a_lease_too(self):
        shop = self.start()
        cart = shop.open()
        wrapped = shop.call("wrap", cart=cart).result
        self.assertEqual((wrapped.type, wrapped.encoded), ("Object", b"\x0a\x02\x08\x01"))
        self.assertTrue(shop.call_cart(cart, "is_same", other=wrapped.references[0]).result)

    def test_calls_on_a_third_spaces_object_are_passed_on_and_it_goes_with_the_lease(self):
        near, far = self.start(), self.start()
        cart = near.call("fetch_from", address=far.address + "/shop").result
        self.assertEqual((near.carts(), far.carts()), (0, 1))
        self.assertEqual(near.call_cart(cart, "get_name").result, "far")
        self.assertTrue(near.call_cart(cart, "is_same", other=cart).result)
        leases_of(near).Release(cart)
        self.eventually(lambda: far.carts() == 0)
