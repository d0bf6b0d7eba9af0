"""Callbacks for when an object is gone, has no clients left, or takes over a name.

What is watched holds its watches, so a watch keeps nothing alive and ends with it. Callbacks run on the space's
workers.
"""
from __future__ import annotations

import enum
import functools
import itertools
import logging
import weakref
from collections.abc import Callable
from typing import Any

from . import _native, _process
from ._objects import Object, on_export

_OBJECT, _CLIENTS, _NAME = range(3)

_numbers = itertools.count(1)
_by_number: weakref.WeakValueDictionary[int, Watch] = weakref.WeakValueDictionary()


class Reason(enum.IntEnum):
    """Why an object can no longer be called."""

    REVOKED = 0
    OWNER_CLOSED = 1
    OWNER_LOST = 2
    EXPIRED = 3


class Watch:
    """A watch lasts until it is cancelled or its object goes, whether or not the program keeps this."""

    def __init__(self, kind: int, watched: Any, watches: set[Watch], callback: Callable[[Any], object]) -> None:
        self._kind = kind
        self._number = next(_numbers)
        self._watched = weakref.ref(watched)
        self._watches = weakref.ref(watches)
        self._callback = callback
        _by_number[self._number] = self
        watches.add(self)

    def _start(self, handle: _native.Proxy) -> None:
        _native.watch(handle, self._kind, self._number)

    def _forget(self) -> None:
        _by_number.pop(self._number, None)
        (self._watches() or set()).discard(self)

    def cancel(self) -> None:
        """The callback will not start after this, though it may be running."""
        self._forget()
        watched = self._watched()
        for handle in [watched] if isinstance(watched, _native.Proxy) else _handles_of(watched):
            _native.unwatch(handle, self._kind, self._number)


def _handles_of(watched: Object | None) -> list[_native.Proxy]:
    spaces = [] if watched is None else list(_process.spaces)
    return [handle for space in spaces if (handle := _native.own_handle(space, watched, False, False))]


def _watch_proxy(kind: int, proxy: object, callback: Callable[[Any], object]) -> Watch:
    if not isinstance(proxy, _native.Proxy):
        raise TypeError(f"expected a proxy, not {type(proxy).__name__}")
    if proxy._netobj_watches is None:
        proxy._netobj_watches = set()
    made = Watch(kind, proxy, proxy._netobj_watches, callback)
    try:
        made._start(proxy)
    except BaseException:
        made._forget()
        raise
    return made


def watch(proxy: object, callback: Callable[[Reason], object]) -> Watch:
    """Has `callback` called once when the object can no longer be called, which may be at once."""
    return _watch_proxy(_OBJECT, proxy, lambda reason: callback(Reason(reason)))


def watch_name(follower: object, callback: Callable[[Any], object]) -> Watch:
    """Has `callback` called with the current object of a proxy from Space.follow, and then with each new one."""
    return _watch_proxy(_NAME, follower, callback)


def _on_export_of(watched: weakref.ref[Object], handle: _native.Proxy) -> Callable[[], None]:
    alive = watched()
    assert alive is not None
    return on_export(alive, handle)


def watch_clients(own: Object, callback: Callable[[], object]) -> Watch:
    """Has `callback` called each time that the last other space lets go of an object of this process."""
    if isinstance(own, _native.Proxy):
        return _watch_proxy(_CLIENTS, own, lambda reason: callback())
    if not isinstance(own, Object):
        raise TypeError(f"expected an object of an IDL interface, not {type(own).__name__}")
    handles = _handles_of(own)
    state = vars(own)
    made = Watch(_CLIENTS, own, state.setdefault("_netobj_watches", set()), lambda reason: callback())
    state["_netobj_on_export"] = functools.partial(_on_export_of, weakref.ref(own))
    for handle in handles:
        made._start(handle)
    return made


def space_of_watch(number: int) -> object:
    found = _by_number.get(number)
    return getattr(found and found._watched(), "_netobj_space", None)


def tell_watch(number: int, news: object) -> None:
    found = _by_number.get(number)
    if not found:
        return
    if found._kind == _OBJECT:
        found._forget()
    try:
        found._callback(news)
    except BaseException:
        logging.getLogger("netobj").exception("the callback of a watch raised an exception")
