"""Reads IDL, and shows its definitions as modules. Classes are made when they are first needed."""
from __future__ import annotations

import functools
import os
import types
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from . import _native
from ._errors import Limit
from ._interfaces import Interface
from ._names import dotted, python_names
from ._objects import InterfaceType, Object
from ._structs import default_of, enum_class, struct_class
from ._values import Any as AnyValue, Array

_Path = str | os.PathLike[str]

# The tables of an IDL are never freed, so peers may make a process keep only so much.
_MOST_LEARNT_BYTES = 512 << 20
# Python takes quadratic time to make an enum or a dataclass.
_MOST_LEARNT_MEMBERS = 2048

_ALIASES = {"bool": bool, "char": str, "integer": int, "float": float, "string": str, "bytes": bytes, "array": Array,
            "any": AnyValue, "dict": dict, "list": list, "pairs": list, "buffer": _native.Buffer, "fd": _native.Fd}


class IdlWarning(UserWarning):
    """Something in an IDL file was ignored or left out."""


class Idl(_native.Idl):
    def __init__(self, path: bytes | None, *arguments: object) -> None:
        self._is_learnt = path is None
        self._values: dict[str, Any] = {}
        self._interfaces: dict[str, Interface] = {}
        self._contents: dict[str, list[str]] = {}
        for scoped_name in self.definitions():
            scope, _, name = scoped_name.rpartition("::")
            self._contents.setdefault(scope, []).append(name)

    def contents(self, scope: str) -> dict[str, str]:
        """Returns the scoped names of the definitions in a scope, by their names in Python."""
        names = self._contents.get(scope, [])
        return {spelled: f"{scope}::{name}" if scope else name for spelled, name in zip(python_names(names), names)}

    def declaration(self, scoped_name: str) -> _native.Declaration:
        found = self.find(scoped_name)
        if not found:
            raise LookupError(f"the IDL does not define {scoped_name}")
        return found

    def interface(self, scoped_name: str) -> Interface:
        return self._interfaces.get(scoped_name) or self._interfaces.setdefault(
            scoped_name, Interface(self, self.declaration(scoped_name)))

    def value_of(self, scoped_name: str) -> Any:
        """Returns what stands for a definition in Python. The extension calls this too."""
        if scoped_name not in self._values:
            made = self._make(self.declaration(scoped_name))
            self._values.setdefault(scoped_name, made)
        return self._values[scoped_name]

    def _make(self, declaration: _native.Declaration) -> Any:
        kind, name, its_type = declaration["kind"], declaration["scoped_name"], declaration["type"]
        if not its_type:
            return Module(self, name, declaration["comment"])
        if kind == "constant":
            return default_of(its_type, declaration["value"])
        if kind == "typedef":
            facts = its_type.describe()
            return self.value_of(facts["declared"]) if facts["declared"] else _ALIASES.get(facts["form"], object)
        if kind == "interface":
            if self.defines_interface(name):
                return self.interface(name).owner_class
            return self.christen(InterfaceType(declaration["name"], (Object,), {"_netobj_name": name}), declaration)
        if self._is_learnt and len(declaration["children"]) > _MOST_LEARNT_MEMBERS:
            raise Limit(f"the owner's {name} has over {_MOST_LEARNT_MEMBERS} members; load its IDL to use it")
        return (enum_class if kind in ("enum", "bitmask") else struct_class)(self, declaration)

    def christen(self, made: Any, declaration: _native.Declaration) -> type:
        """Gives a class its names, and the definitions that are nested in its own."""
        made._netobj_name = declaration["scoped_name"]
        module, _, made.__name__ = dotted(declaration["scoped_name"]).rpartition(".")
        made.__qualname__ = made.__name__
        made.__module__ = module or "idl"
        for name, scoped_name in self.contents(declaration["scoped_name"]).items():
            if name not in vars(made):
                setattr(made, name, _Nested(self, scoped_name))
        return made  # type: ignore[no-any-return]


class _Nested:
    """A definition inside an interface or a struct. It is made late, since it may refer to the class around it."""

    def __init__(self, idl: Idl, scoped_name: str) -> None:
        self._idl = idl
        self._scoped_name = scoped_name

    def __get__(self, instance: object, owner: type) -> Any:
        return self._idl.value_of(self._scoped_name)


class Module(types.ModuleType):
    """An IDL module, or the top level of a file."""

    def __init__(self, idl: Idl, scope: str, doc: str | None) -> None:
        super().__init__(dotted(scope) if scope else "idl", doc)
        self._idl = idl
        self._title = f"the IDL module {self.__name__}" if scope else "the top level of the IDL"
        self._contents = idl.contents(scope)
        self.__all__ = list(self._contents)

    def __getattr__(self, name: str) -> Any:
        if name not in self._contents:
            raise AttributeError(f"{self._title} has no definition {name!r}", name=name, obj=self)
        return vars(self).setdefault(name, self._idl.value_of(self._contents[name]))

    def __dir__(self) -> list[str]:
        return sorted(self._contents)


# ---- The program's own IDL

loaded: dict[str, Idl] = {}
"""For each scoped name, this has the IDL that the program has loaded it from last."""


def _read(path: _Path, text: str | None, include_dirs: Iterable[_Path], defines: Mapping[str, object] | None,
          arrays: bool) -> Any:
    if isinstance(include_dirs, str):
        raise TypeError("include_dirs is a list of folders")
    macros = tuple(f"{name}={value}".encode() for name, value in (defines or {}).items())
    idl = Idl(os.fsencode(path), text, tuple(map(os.fsencode, include_dirs)), macros, arrays)
    for warning in idl.warnings():
        warnings.warn(warning, IdlWarning, stacklevel=3)
    for name in idl.definitions():
        kind = idl.type_named(name)
        if kind and (kind.describe()["form"] != "reference" or idl.defines_interface(name)):
            loaded[name] = idl
    return Module(idl, "", None)


def load(path: _Path, *, include_dirs: Iterable[_Path] = (), defines: Mapping[str, object] | None = None,
         arrays: bool = False) -> Any:
    """Reads an IDL file, and returns a module that has its definitions and those of the files that it includes.

    With `arrays`, sequences of numbers arrive as netobj.Array, which takes no time for each item, and not as lists.
    What is loaded stays until the process ends. A mistake in the file raises netobj.Invalid.
    """
    return _read(path, None, include_dirs, defines, arrays)


def loads(text: str, *, include_dirs: Iterable[_Path] = (), defines: Mapping[str, object] | None = None,
          arrays: bool = False) -> Any:
    """Does what `load` does, for the program's own text. That may include files."""
    return _read("text.idl", text, include_dirs, defines, arrays)


@functools.cache
def ports() -> Any:
    """Returns the module of netobj/ports.idl, which has Port, Placeholder, PortClosed and AlreadyDetermined."""
    return loads("#include <netobj/ports.idl>").netobj


# ---- IDL from peers

_learnt: dict[str, Idl] = {}


def learn(text: str) -> Idl:
    """Reads IDL that an owner has told, unless some owner has told the same."""
    if text not in _learnt:
        if sum(each.size() for each in list(_learnt.values())) > _MOST_LEARNT_BYTES:
            raise Limit(f"the IDL that peers have told takes over {_MOST_LEARNT_BYTES >> 20} MiB; "
                        "load the IDL of the objects that you call")
        _learnt.setdefault(text, Idl(None, text, (), (), False))
    return _learnt[text]
