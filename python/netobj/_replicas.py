"""Local copies of objects whose interface is @replicable. For an object of this process, there is nothing to do."""
from __future__ import annotations

from typing import Any, TypeVar

from . import _native
from ._proxies import complete

T = TypeVar("T")


def replicate(reference: T) -> T:
    """Returns a proxy whose attributes are those of this space's replica, and fetches that if there is none."""
    if not isinstance(reference, _native.Proxy):
        return reference
    complete(reference)
    interface = reference._netobj_interface
    replica: T = _native.replicate(reference, interface.idl, interface.name)
    return replica


def is_replica(reference: object) -> bool:
    """Says whether attributes are local through this proxy."""
    return _native.is_replica(reference)


def fetch(reference: Any, depth: int = 0, source: Any = None) -> None:
    """In one round trip, makes or refreshes replicas of the object and of what it reaches by `depth` references.

    The space that owns `source` is asked in place of the object's owner, and gives its own replicas too.
    """
    if not 0 <= depth < 1 << 32:
        raise ValueError(f"depth: {depth} is out of range")
    if isinstance(reference, _native.Proxy):
        _native.fetch(reference, depth, *([] if source is None else [source]))


def refresh(reference: object) -> None:
    """Fetches the object anew. If both it and the replica have changed, that raises netobj.Conflict."""
    if isinstance(reference, _native.Proxy):
        _native.refresh(reference)


def propagate(reference: object) -> None:
    """Has the owner store the replica's changes. If the object has changed meanwhile, that raises netobj.Conflict."""
    if isinstance(reference, _native.Proxy):
        _native.propagate(reference)


def revert(reference: object) -> None:
    """Drops the replica's changes that have not been propagated."""
    if isinstance(reference, _native.Proxy):
        _native.revert(reference)


def discard(reference: object) -> None:
    """Frees the replica, changes and all."""
    if isinstance(reference, _native.Proxy):
        _native.discard(reference)
