"""How IDL's names and types are spelled in Python."""
from __future__ import annotations

import keyword
from collections.abc import Collection, Sequence

from . import _native


def python_names(names: Sequence[str], reserved: Collection[str] = ()) -> list[str]:
    """Returns the names that the members of one scope have in Python.

    A keyword or a reserved name takes an underscore after it, or more if the IDL has that name too. IDL has no name
    that starts with an underscore, so it can't define one that is special to Python.
    """
    taken = set(names)
    spelled = []
    for name in names:
        if keyword.iskeyword(name) or name in reserved:
            name += "_"
            while name in taken:
                name += "_"
            taken.add(name)
        spelled.append(name)
    return spelled


def dotted(scoped_name: str) -> str:
    return ".".join(python_names([part])[0] for part in scoped_name.split("::"))


_PLAIN = {"bool": "bool", "char": "str", "integer": "int", "float": "float", "string": "str", "bytes": "bytes",
          "array": "netobj.Array", "any": "netobj.Any | None", "buffer": "netobj.Buffer", "fd": "netobj.Fd | None"}
_DEEPEST = 8  # A peer's IDL may nest types without end.


def annotation(kind: _native.Type, depth: int = 0) -> str:
    """Returns the annotation for the values of a type as they arrive, such as "list[bank.Account | None]"."""
    facts = kind.describe()
    form, element = facts["form"], facts["element"]
    if form == "reference":
        return f"{dotted(facts['name'] or 'netobj::Object')} | None"
    if facts["declared"]:
        return dotted(facts["declared"])
    if form in _PLAIN or element is None or depth >= _DEEPEST:
        return _PLAIN.get(form, "object")
    if form == "pointer":
        return f"{annotation(element, depth + 1)} | None"
    if form == "stream":
        return f"netobj.Stream[{annotation(element, depth + 1)}] | None"
    if form == "list":
        return f"list[{annotation(element, depth + 1)}]"
    entry = ", ".join(annotation(member["type"], depth + 2) for member in element.members())
    return f"dict[{entry}]" if form == "dict" else f"list[tuple[{entry}]]"


class Spelled(str):
    """An annotation that help() shows without quotes."""

    def __repr__(self) -> str:
        return str(self)
