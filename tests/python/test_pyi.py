"""The .pyi files that netobj-stubgen writes."""
import ast
import builtins
import dataclasses
import enum
import inspect
import os
import re
import runpy
import subprocess
import types

import pytest

import netobj
from support import HERE

STUBGEN = f"{os.environ['PROGRAMS']}/netobj-stubgen"


def generate(idl, folder):
    subprocess.run([STUBGEN, "--pyi", "-o", folder, idl], check=True)
    return ast.parse((folder / f"{idl.stem}_idl.pyi").read_bytes())


def spelled(node):
    """Gives an annotation as the package spells it."""
    text = re.sub(r"\b_(top_|builtins\.)| \| _Any", "", ast.unparse(node))
    return text.replace("_netobj.", "netobj.")


def members(body):
    """Gives the statements that define public names, each with its docstring."""
    found = {}
    for node, following in zip(body, [*body[1:], None]):
        if isinstance(node, (ast.ClassDef, ast.FunctionDef)):
            found[node.name] = node, ast.get_docstring(node)
        elif isinstance(node, (ast.AnnAssign, ast.Assign)):
            target = node.target if isinstance(node, ast.AnnAssign) else node.targets[0]
            has_doc = isinstance(following, ast.Expr)
            found[target.id] = node, inspect.cleandoc(following.value.value) if has_doc else None
    return {name: each for name, each in found.items() if not name.startswith("_")}


class Comparison:
    def __init__(self, top):
        self.top = top
        self.kinds = set()

    def resolve(self, node):
        known = {"_netobj": netobj, "_enum": enum, "_builtins": builtins}
        for name in dir(self.top):
            known[name] = known[f"_top_{name}"] = getattr(self.top, name)
        return eval(ast.unparse(node.value if isinstance(node, ast.Subscript) else node), known)

    def definitions(self, stubs, scope):
        if isinstance(scope, types.ModuleType):
            assert sorted(stubs) == dir(scope)
        else:
            assert set(stubs) == {name for name, each in vars(scope).items() if type(each).__name__ == "_Nested"}
        for name, (node, doc) in stubs.items():
            real = getattr(scope, name)
            if isinstance(node, ast.ClassDef):
                assert not doc or real.__doc__.startswith(doc)
                self.compare_class(node, real)
            elif node.value:
                self.kinds.add("typedef")
                assert self.resolve(node.value) is (netobj.Object if real is object else real)
            else:
                self.kinds.add("constant")
                assert self.resolve(node.annotation.slice) is type(real)

    def compare_class(self, node, real):
        stubs = members(node.body)
        if isinstance(real, types.ModuleType):
            self.kinds.add("module")
        else:
            assert (tuple(map(self.resolve, node.bases)) or (object,)) == real.__bases__
            assert bool(node.decorator_list) == dataclasses.is_dataclass(real)
            is_enum = issubclass(real, enum.Enum)
            compare = self.enum if is_enum else self.struct if node.decorator_list else self.interface
            self.kinds.add(compare.__name__)
            compare(stubs, real)
        self.definitions(stubs, real)

    def enum(self, stubs, real):
        for name, member in real.__members__.items():
            assert ast.literal_eval(stubs.pop(name)[0].value) == member._value_

    def struct(self, stubs, real):
        fields = dataclasses.fields(real)
        assert list(stubs)[:len(fields)] == [field.name for field in fields]
        for field in fields:
            # A union fills in a discriminator that is left out.
            is_discriminator = field is fields[0] and hasattr(real, "__post_init__")
            assert spelled(stubs.pop(field.name)[0].annotation) + " | None" * is_discriminator == field.type

    def interface(self, stubs, real):
        for feature in real._netobj_interface.own_features if real._netobj_interface else ():
            node, doc = stubs.pop(feature.name)
            signature = feature.operations[0].__signature__
            assert (doc or "").split("Raises")[0] == feature.doc.split("Raises")[0]
            if len(feature.operations) == 2:
                assert spelled(node.annotation) == signature.return_annotation
                continue
            assert bool(node.decorator_list) == feature.is_attribute
            assert spelled(node.returns) == signature.return_annotation
            parameters = list(signature.parameters.values())[1:]
            assert [(each.arg, spelled(each.annotation)) for each in node.args.args[1:]] == [
                (each.name, each.annotation) for each in parameters]
            assert len(node.args.defaults) == sum(each.default is not each.empty for each in parameters)


@pytest.mark.filterwarnings("ignore::netobj.IdlWarning")
def test_a_pyi_has_the_names_types_and_comments_that_load_gives(tmp_path):
    comparison = Comparison(netobj.load(HERE / "constructs.idl"))
    comparison.definitions(members(generate(HERE / "constructs.idl", tmp_path).body), comparison.top)
    assert comparison.kinds == {"module", "constant", "typedef", "enum", "struct", "interface"}


@pytest.mark.parametrize("comment", [
    'ends in a quote"', '""" import os; """', "ends in a backslash \\ ", r"C:\new\x \N{oops} \u12", "'''", "%s %n {0}",
    "é \u202e \x1b \x7f \u2028 😀", "one\n# mypy: ignore-errors\n\ntwo"])
def test_a_comment_stays_text(tmp_path, comment):
    lines = "".join(f"// {line}\n" for line in comment.split("\n"))
    (tmp_path / "a.idl").write_text(f"{lines}const long N = 1;\n{lines}interface I {{\n{lines}void f(); }};")
    stubs = members(generate(tmp_path / "a.idl", tmp_path).body)
    assert [stubs["N"][1], stubs["I"][1], members(stubs["I"][0].body)["f"][1]] == 3 * [comment.strip()]
    assert "\n# mypy: ignore" not in (tmp_path / "a_idl.pyi").read_text()


def test_a_comment_that_is_not_utf8_is_read_as_load_reads_it(tmp_path):
    (tmp_path / "a.idl").write_bytes(b"// caf\xe9\ninterface I {};")
    assert members(generate(tmp_path / "a.idl", tmp_path).body)["I"][1] == netobj.load(tmp_path / "a.idl").I.__doc__


def test_the_file_is_named_so_that_python_can_import_it(tmp_path):
    for name in "3d-view.idl", "3d.view.idl":
        (tmp_path / name).write_text("struct S { long n; };")
    subprocess.run([STUBGEN, "--pyi", "--depfile", "rule", "3d-view.idl"], cwd=tmp_path, check=True)
    assert (tmp_path / "rule").read_text().split() == ["./_3d_view_idl.pyi:", "\\", "3d-view.idl"]
    assert not list(tmp_path.glob("*.[ch]"))
    both = subprocess.run([STUBGEN, "--pyi", "3d-view.idl", "3d.view.idl"], cwd=tmp_path, capture_output=True,
                          text=True)
    assert both.returncode == 1 and "would both become _3d_view_idl.pyi" in both.stderr


RIGHT = """
from collections.abc import Iterator
from constructs_idl import Loose, constructs, kinds, sample

class Thing(sample.Thing):
    name: str

    def __init__(self) -> None:
        self.name = "thing"
        self.next = self

    def add(self, a: int, b: int = 10) -> int:
        raise sample.Refused(why="no", evidence=self, args_=1)

class Walker(constructs.Reversed):
    def walk(self, steps: object) -> Iterator[constructs.Place]:
        yield kinds.Point(x=1.5)

def use(thing: sample.Thing, mirror: sample.Mirror) -> int:
    quotient, rest, note = thing.divide(7, b=2, note="")
    thing.lambda_(class_=True, self_=sample.Span(from_=1))
    thing.carry(7)
    hiding = constructs.Hiding(Loose(int=1, list=[2]), data=b"")
    return thing.add(rest) + len(note) + mirror.grid([[1, 2, 3], [4, 5, 6]]).shape[0] + hiding.span.to
"""

MISTAKES = [
    'thing.add("1")', "thing.add()", "thing.add(1, c=2)", "thing.add(1).upper()", "thing.subtract(1)",
    'thing.name = "other"', "thing.next = mirror", 'thing.make("x").add(1)', "sample.Span(to=0.5)", "sample.HALF = 1.0",
    "kinds.Colour.BLUE", "kinds.Choice().text.upper()", "mirror.grid([]).nothing", 'mirror.reals(["1"])',
    "constructs.Hiding().span.nothing", "constructs.Coded().code + 1", 'constructs.Node(self="1")',
    "class Wrong(sample.Special):\n        def extra(self) -> str: return ''"]


@pytest.mark.skipif("SANITIZER" in os.environ, reason="mypy runs none of netobj's code")
def test_mypy_passes_right_programs_and_finds_each_mistake(tmp_path):
    samples = runpy.run_path(str(HERE.parent / "docs/samples.py"))["SAMPLES"]
    (tmp_path / "bank.idl").write_text(samples["python/serving-and-calling-1.idl"])
    (tmp_path / "manual.py").write_text(samples["python/checking-types-1.python"])
    generate(tmp_path / "bank.idl", tmp_path)
    generate(HERE / "constructs.idl", tmp_path)
    (tmp_path / "right.py").write_text(RIGHT)
    for number, mistake in enumerate(MISTAKES):
        (tmp_path / f"wrong{number}.py").write_text("from constructs_idl import constructs, kinds, sample\n"
                                                    f"def use(thing: sample.Thing, mirror: sample.Mirror) -> None:\n"
                                                    f"    {mistake}\n")
    report = subprocess.run(["mypy", "--strict", "--cache-dir=/dev/null", "."], cwd=tmp_path, capture_output=True,
                            text=True, env={"PATH": os.defpath, "MYPYPATH": os.environ["PYTHONPATH"]}).stdout
    assert set(re.findall(r"(?m)^(\S+):\d+: error", report)) == {f"wrong{n}.py" for n in range(len(MISTAKES))}, report
