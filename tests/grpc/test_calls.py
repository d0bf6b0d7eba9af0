"""Operations as unary methods: targets, status codes, deadlines and metadata."""
import signal

import netobj_pb2
import shop_pb2
from shops import PATIENCE_S, ShopTest

SHOP = [("netobj-object", "shop")]


class Calls(ShopTest):
    def setUp(self):
        self.shop = self.start()

    def test_attributes_inherited_operations_and_defaults_work(self):
        cart, other = self.shop.open(), self.shop.open()
        self.assertEqual(self.shop.call_cart(cart, "get_name").result, "cart")
        self.assertEqual(self.shop.raw("/shop.Named/get_name", target=cart.id), b"\x0a\x04cart")
        self.assertFalse(self.shop.call_cart(cart, "get_next").HasField("result"))
        self.shop.call_cart(cart, "set_next", value=other)
        stored = self.shop.call_cart(cart, "get_next").result
        self.assertTrue(self.shop.call_cart(other, "is_same", other=stored).result)
        self.assertEqual(self.shop.call_cart(cart, "add", item="one").result, 1)
        self.assertEqual(self.shop.call_cart(cart, "add", item="none", count=0).result, 1)

    def test_a_oneway_method_runs_before_the_next_call(self):
        cart = self.shop.open()
        self.shop.call_cart(cart, "add", count=5)
        self.shop.call_cart(cart, "empty_later")
        self.assertEqual(self.shop.call_cart(cart, "add", count=2).result, 2)

    def test_a_wrong_call_gets_its_status_and_the_space_goes_on(self):
        shop, cart = self.shop, self.shop.open()
        self.assert_fails("UNIMPLEMENTED", "no service", shop.raw, "/shop.Mall/open")
        self.assert_fails("UNIMPLEMENTED", "no method", shop.raw, "/shop.Shop/close")
        self.assert_fails("UNIMPLEMENTED", "/SERVICE/METHOD", shop.raw, "/shop")
        self.assert_fails("INVALID_ARGUMENT", "netobj-object", shop.method("Shop", "carts"),
                          shop_pb2.Shop_carts_Request())
        self.assert_fails("NOT_FOUND", 'exported under the name "/shop"', shop.raw, "/shop.Shop/carts", target="/shop")
        self.assert_fails("NOT_FOUND", "`lease`", shop.raw, "/shop.Gone/add", target=cart.id[:-1] + "x")
        self.assert_fails("INVALID_ARGUMENT", "not a shop::Cart", shop.raw, "/shop.Cart/add")
        self.assert_fails("INVALID_ARGUMENT", "not a shop::Cart", shop.call_cart, cart, "is_same",
                          other=netobj_pb2.Reference(id="shop"))
        self.assert_fails("INTERNAL", "not in its table", shop.call_cart, cart, "is_same",
                          other=netobj_pb2.Reference(slot=1))
        self.assert_fails("INVALID_ARGUMENT", "item: the length is over", shop.call_cart, cart, "add", item="x" * 13)
        self.assert_fails("INTERNAL", "malformed", shop.raw, "/shop.Shop/open", b"\x12\x7f")
        self.assert_fails("INTERNAL", "no request", shop.channel.stream_unary("/shop.Shop/carts"),
                          iter([]), metadata=SHOP)
        self.assertEqual(shop.carts(), 1)

    def test_each_error_of_a_method_has_its_status(self):
        statuses = ["UNKNOWN", "NOT_FOUND", "UNAVAILABLE", "NOT_FOUND", "INVALID_ARGUMENT", "UNIMPLEMENTED",
                    "INVALID_ARGUMENT", "RESOURCE_EXHAUSTED", "RESOURCE_EXHAUSTED", "INTERNAL", "DEADLINE_EXCEEDED",
                    "CANCELLED", "ABORTED"]
        for code, status in enumerate(statuses, 2):
            self.assert_fails(status, "shop::Shop.fail: as asked, 100% caf\u00e9", self.shop.call, "fail", code=code)

    def test_messages_may_be_larger_than_grpcs_usual_limit(self):
        reply = self.shop.call("measure", bytes=b"x" * (8 << 20))
        self.assertEqual((reply.result, len(reply.bytes)), (8 << 20, 8 << 20))

    def test_the_method_sees_the_metadata_and_the_deadline(self):
        method = self.shop.method("Shop", "metadata")
        extra = SHOP + [("secret-bin", b"\0"), ("empty", ""), ("user", "ada")]
        reply = method(shop_pb2.Shop_metadata_Request(key="User"), metadata=extra, timeout=1000)
        self.assertEqual(reply.result, "ada")
        self.assertAlmostEqual(reply.remaining_ms, 1000000, delta=PATIENCE_S * 1000)
        reply = method(shop_pb2.Shop_metadata_Request(key="ada"), metadata=extra)
        self.assertEqual((reply.result, reply.remaining_ms), ("(none)", -1))

    def start_waiting(self, **options):
        call = self.shop.method("Shop", "wait").future(shop_pb2.Shop_wait_Request(ms=10**6), metadata=SHOP, **options)
        self.eventually(lambda: self.shop.call("waiting").result == 1)
        return call

    def test_the_method_learns_that_its_caller_has_cancelled(self):
        self.start_waiting().cancel()
        self.eventually(lambda: self.shop.call("waiting").result == 0)

    def test_or_that_the_deadline_has_passed(self):
        self.assert_fails("DEADLINE_EXCEEDED", "", self.shop.method("Shop", "wait"),
                          shop_pb2.Shop_wait_Request(ms=10**6), metadata=SHOP, timeout=0.5)
        self.eventually(lambda: self.shop.call("waiting").result == 0)

    def test_a_call_whose_deadline_passes_while_it_waits_for_its_turn_does_not_run(self):
        cart = self.shop.open()
        for _ in range(40):
            self.shop.call_cart(cart, "linger_later", ms=80)
        self.assert_fails("DEADLINE_EXCEEDED", "", self.shop.method("Cart", "add"), shop_pb2.Cart_add_Request(),
                          metadata=[("netobj-object", cart.id)], timeout=0.1)
        self.shop.call_cart(cart, "linger", ms=200)
        self.assertEqual(self.shop.call_cart(cart, "add", count=0).result, 0)

    def test_closing_fails_a_call_that_does_not_end(self):
        call = self.start_waiting()
        self.shop.process.send_signal(signal.SIGTERM)
        self.assert_fails("UNAVAILABLE", "the space has closed", call.result, PATIENCE_S)
        self.shop.process.wait(PATIENCE_S)
