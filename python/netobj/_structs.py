"""Makes the classes of enums, bitmasks, structs, unions and exceptions.

Two IDL files that define one type alike share its class. So `except bank.Overdrawn` holds for a proxy whose IDL has
come from its owner.
"""
from __future__ import annotations

import dataclasses
import enum
import itertools
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import DeclaredError
from ._names import Spelled, annotation, python_names

if TYPE_CHECKING:
    from ._idl import Idl

_shared: dict[object, type] = {}
_RESERVED_IN_EXCEPTIONS = frozenset(dir(DeclaredError)) - {"code"}


def _docstring(declaration: _native.Declaration, names: list[str]) -> str:
    commented = [f"{name}: {' '.join(child['comment'].split())}"
                 for name, child in zip(names, declaration["children"]) if child["comment"]]
    head = declaration["comment"] or f"The {declaration['kind']} {declaration['scoped_name']}."
    return "\n\n".join([head, "\n".join(commented)]) if commented else head


# ---- Enums and bitmasks

def enum_class(idl: Idl, declaration: _native.Declaration) -> type:
    names = python_names([child["name"] for child in declaration["children"]], {"mro"})
    numbers = tuple(zip(names, (child["value"] for child in declaration["children"])))
    key = declaration["kind"], declaration["scoped_name"], numbers
    if key not in _shared:
        base: Any = enum.IntEnum if declaration["kind"] == "enum" else enum.IntFlag
        made = base(declaration["name"], numbers)
        made.__doc__ = _docstring(declaration, names)
        made._netobj_fields = {member._value_: member for member in made.__members__.values()}
        _shared.setdefault(key, idl.christen(made, declaration))
    return _shared[key]


# ---- Structs, unions and exceptions

def default_of(kind: _native.Type, default: Any) -> Any:
    """Converts a constant or a default, in which an enumerator or a flag is a number."""
    return kind.from_label(default) if kind.describe()["declared"] else default


def _blank_of(member: _native.Member) -> Any:
    return member["type"].blank() if member["default"] is None else default_of(member["type"], member["default"])


def _field(member: _native.Member, is_optional: bool) -> Any:
    if is_optional:
        return dataclasses.field(default=None)
    if member["type"].describe()["form"] in ("struct", "union", "list", "array", "bytes", "dict", "pairs", "buffer"):
        return dataclasses.field(default_factory=member["type"].blank)
    return dataclasses.field(default=_blank_of(member))


def _annotation(member: _native.Member, is_optional: bool) -> Spelled:
    text = annotation(member["type"])
    return Spelled(text + " | None" if is_optional and not text.endswith(" | None") else text)


def _complete_union(members: list[_native.Member], names: list[str], union: Any) -> None:
    """Sets the discriminator from the case that is given, or the case from the discriminator."""
    discriminator = members[0]["type"]
    cases = list(zip(names[1:], members[1:]))
    given = [(name, case) for name, case in cases if getattr(union, name) is not None]
    if len(given) > 1:
        raise ValueError(f"a union holds one case, not both {given[0][0]} and {given[1][0]}")
    if getattr(union, names[0]) is None:
        labels = given[0][1]["labels"] if given else [0]
        if not labels:
            taken = {label for _, case in cases for label in case["labels"]}
            named = getattr(type(discriminator.blank()), "_netobj_fields", {})
            labels = [next(label for label in itertools.chain(named, itertools.count()) if label not in taken)]
        setattr(union, names[0], discriminator.from_label(labels[0]))
    if not given:
        kind = getattr(union, names[0])
        labelled = (each for each in cases if kind in map(discriminator.from_label, each[1]["labels"]))
        for name, case in itertools.chain(labelled, (each for each in cases if each[1]["is_default"])):
            setattr(union, name, _blank_of(case))
            break


def _describe_exception(exception: Any) -> str:
    return ", ".join(f"{name}={getattr(exception, name)!r}" for name in exception._netobj_fields)


def _rebuild_exception(exception: Any) -> tuple[Any, ...]:
    return type(exception), tuple(getattr(exception, name) for name in exception._netobj_fields)


def struct_class(idl: Idl, declaration: _native.Declaration) -> type:
    kind = declaration["kind"]
    assert declaration["type"]
    members = declaration["type"].members()
    names = python_names([member["name"] for member in members], _RESERVED_IN_EXCEPTIONS if kind == "exception" else ())
    optional = [kind == "union" or member["is_optional"] for member in members]
    annotations: list[Any] = list(map(_annotation, members, optional))
    bases = tuple(map(idl.value_of, declaration["ancestors"][-1:]))
    key = (kind, declaration["scoped_name"], bases, tuple(names), tuple(annotations),
           tuple((repr(member["default"]), member["is_default"], *member["labels"]) for member in members))
    if key in _shared:
        return _shared[key]

    namespace: dict[str, Any] = {"__doc__": _docstring(declaration, names[1:] if kind == "union" else names),
                                 "_netobj_fields": tuple(names)}
    if kind == "union":
        namespace["__post_init__"] = lambda self: _complete_union(members, names, self)
    if kind == "exception":
        namespace.update(__str__=_describe_exception, __reduce__=_rebuild_exception)
    made = dataclasses.make_dataclass(python_names([declaration["name"]])[0],
                                      zip(names, annotations, map(_field, members, optional)),
                                      bases=(DeclaredError,) if kind == "exception" else bases, namespace=namespace,
                                      eq=kind != "exception", slots=kind != "exception")
    return _shared.setdefault(key, idl.christen(made, declaration))
