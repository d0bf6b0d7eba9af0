"""netobj ls and netobj describe."""
import subprocess

from spaces import CommandTest, PROJECT, Process, WRONG


class Describe(CommandTest):
    def test_ls_lists_names_and_types_on_every_transport(self):
        for listen in "grpc://127.0.0.1:0", "tcp://127.0.0.1:0", "unix:@", f"unix:{self.folder()}/socket":
            agent = self.agent(listen=listen)
            self.assertEqual(self.text("ls", agent.address), "door    t::Node\nmirror  t::Mirror\n")
        agent.order("export door")
        self.assertEqual(self.json("ls", agent.address), [{"name": "mirror", "type": "t::Mirror"}])

    def test_an_interface_comes_with_its_comments_and_only_what_it_needs(self):
        cart = self.call(self.shop() + "/shop", "open", name="")
        idl = self.text("describe", cart)
        self.assertIn("    // Answers with the number of things in the cart.\n"
                      "    int64 add(in string<12> item, @default(1) in int64 count) raises (", idl)
        for name in "interface Named", "exception SoldOut":
            self.assertIn(name, idl)
        for name in "interface Shop", "Everything", "#include":
            self.assertNotIn(name, idl)
        self.assertEqual(self.json("describe", cart), {"type": "shop::Cart", "idl": idl})

    def test_what_it_prints_compiles_by_itself_and_fits_the_original(self):
        folder = self.folder()
        (folder / "shop.idl").write_text(self.text("describe", self.shop() + "/shop"))
        subprocess.run(["netobj-stubgen", "--check", folder / "shop.idl"], check=True)
        self.own(Process("leak-desk", cwd=folder)).read_line()
        (folder / "news.idl").write_text(self.text("describe", f"unix:{folder}/news.sock/desk"))
        subprocess.run(["netobj-stubgen", "--compat", folder / "news.idl", PROJECT / "examples/leak/news.idl"],
                       check=True)

    def test_a_missing_name_and_a_name_in_the_wrong_place_are_explained(self):
        agent = self.agent(listen=f"unix:{self.folder()}/socket")
        self.assertIn("door", self.text("ls", agent.address + "/"))
        self.assertIn("no name after it", self.complaint(WRONG, "ls", self.agent().address + "/door"))
        self.assertIn("window", self.complaint(WRONG, "describe", agent.address + "/window"))
        self.assertIn("no name after it", self.complaint(WRONG, "ls", agent.address + "/door"))
