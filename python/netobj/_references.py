"""What can be done with a reference, apart from calling it."""
from __future__ import annotations

import weakref
from typing import Any, Generic, TypeVar

from . import _native
from ._errors import Gone
from ._idl import Module
from ._proxies import complete, is_provisional

T = TypeVar("T")


def current(reference: T) -> T:
    """Returns the object that a proxy stands for now, and waits for one.

    That differs from the proxy only if it follows a name or is a replica. So `current(a) is current(b)` says whether
    two references are for one object.
    """
    return _native.current(reference) if isinstance(reference, _native.Proxy) else reference  # type: ignore


def is_gone(reference: object) -> bool:
    """Says whether this process already knows that calls on a proxy raise netobj.Gone. It asks nobody."""
    return isinstance(reference, _native.Proxy) and _native.is_gone(reference)


def idl_of(reference: Any) -> Any:
    """Returns the IDL of an object as `load` would, for its types and exceptions. It may ask the owner."""
    if isinstance(reference, _native.Proxy):
        complete(reference)
    interface = getattr(type(reference), "_netobj_interface", None)
    if not interface:
        raise TypeError(f"expected a proxy or an object of an IDL interface, not {type(reference).__name__}")
    return Module(interface.idl, "", None)


class Weak(Generic[T]):
    """A reference that keeps its object alive in no process.

    Calling it returns the object, or None if that is gone. Unlike a weakref to a proxy, it lasts as long as the
    object does, and so it may ask the owner.
    """

    def __init__(self, reference: T) -> None:
        self._local: weakref.ref[Any] | None = None
        if isinstance(reference, _native.Proxy):
            self._space = reference._netobj_space
            self._class = None if is_provisional(reference) else type(reference)
            self._weak = _native.weak_new(reference)
        else:
            self._local = weakref.ref(reference)

    def __call__(self) -> T | None:
        if self._local:
            return self._local()
        try:
            found: T = _native.weak_get(self._space, self._weak)
        except Gone:
            return None
        if self._class and is_provisional(found):
            object.__setattr__(found, "__class__", self._class)
        return found
