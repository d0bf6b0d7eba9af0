"""Stock clients in processes of their own."""
import os
import subprocess
import sys
from pathlib import Path

from shops import PATIENCE_S, ShopTest

HERE = Path(__file__).parent


class Clients(ShopTest):
    def check(self, interpreter, program):
        shop = self.start("--netobj-lease=3s")
        output = subprocess.check_output([interpreter, HERE / program, shop.target, os.environ["PROTOS"]],
                                         text=True, timeout=PATIENCE_S)
        self.assertEqual(output, "shop::Cart holds 3\nFAILED_PRECONDITION jam has 7 left\n1 cart\n")
        self.eventually(lambda: shop.carts() == 0)

    def test_python_uses_an_object_which_goes_after_it_exits(self):
        self.check(sys.executable, "client.py")

    def test_node_does_the_same(self):
        self.check("node", "client.js")
