"""Chooses the class of a proxy.

That is the class of the object's interface in the IDL of the call that brought it, or else in IDL that the program
has loaded. If neither has it, the proxy gets a provisional class with what is known of its ancestors, and asks the
owner for the rest when the program first misses something.
"""
from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import Error, Protocol
from ._idl import Idl, learn, loaded

if TYPE_CHECKING:
    from ._space import Space

_MOST_REMEMBERED = 4096


def _known_class(idl: Idl | None, name: str) -> Any:
    for each in (idl, loaded.get(name)):
        if each and each.defines_interface(name):
            return each.interface(name).proxy_class
    return None


def class_for(space: Space, idl: Idl | None, owner: str, lineage: str) -> Any:
    """A lineage names the object's interface, and then its ancestors with the most basic first."""
    name, *ancestors = lineage.split(" ")
    exact = _known_class(idl, name) or space._learnt_classes.get((owner, name))
    if exact:
        return exact
    known = (_known_class(idl, ancestor) for ancestor in reversed(ancestors))
    return _provisional(next(filter(None, known), _native.Proxy))


def is_provisional(proxy: object) -> bool:
    return "_netobj_is_provisional" in vars(type(proxy))


def complete(proxy: _native.Proxy) -> None:
    """Gives a proxy with a provisional class its real one. It asks the owner unless the IDL is here by now."""
    if not is_provisional(proxy):
        return
    space, name = proxy._netobj_space, proxy._netobj_lineage.split(" ")[0]
    key = proxy._netobj_owner, name
    found = _known_class(None, name) or space._learnt_classes.get(key)
    if not found:
        told_name, text = _native.describe(proxy)
        found = _known_class(None, told_name)
        if not found:
            idl = learn(text)
            if not idl.defines_interface(told_name):
                raise Protocol(f"the IDL that the owner has told does not define {told_name!r}")
            found = idl.interface(told_name).proxy_class
        if len(space._learnt_classes) >= _MOST_REMEMBERED:
            space._learnt_classes.clear()
        if told_name == name:
            space._learnt_classes[key] = found
    object.__setattr__(proxy, "__class__", found)


def _get_missing(proxy: _native.Proxy, name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(f"{type(proxy).__name__!r} object has no attribute {name!r}")
    complete(proxy)
    return getattr(proxy, name)


def _set(proxy: _native.Proxy, name: str, value: object) -> None:
    if not name.startswith("_") and not hasattr(type(proxy), name):
        complete(proxy)
    object.__setattr__(proxy, name, value)


def _list_names(proxy: _native.Proxy) -> list[str]:
    try:
        complete(proxy)
    except Error:
        pass  # Completion then offers what is known.
    return dir(type(proxy))


@functools.cache
def _provisional(base: type) -> type:
    return type(base.__name__, (base,), {"__slots__": (), "__module__": base.__module__, "__doc__": base.__doc__,
                                         "__getattr__": _get_missing, "__setattr__": _set, "__dir__": _list_names,
                                         "_netobj_is_provisional": True})
