"""Makes the copy that reading an attribute gives read-only, since a change to it would reach nobody.

Each part stays an instance of its usual class and equals a plain value. A copy of a part is plain.
"""
from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

from . import _native, _values

_FORMS_WITH_PARTS = frozenset({"list", "dict", "pairs", "array", "struct", "union", "pointer", "any"})


def _refuse(*arguments: object, **keywords: object) -> NoReturn:
    raise TypeError(_values.READ_ONLY)


class ReadOnlyList(list[Any]):
    """As with a tuple, `+=` and `*=` make a new value, which Python then assigns."""

    __slots__ = ()
    append = clear = extend = insert = pop = remove = reverse = sort = __setitem__ = __delitem__ = _refuse

    def __iadd__(self, more: Iterable[Any]) -> list[Any]:  # type: ignore[misc, override]
        return [*self, *more]

    def __imul__(self, times: Any) -> list[Any]:  # type: ignore[misc, override]
        return list.__mul__(self, times)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


class ReadOnlyDict(dict[Any, Any]):
    """`|=` makes a new value, which Python then assigns."""

    __slots__ = ()
    clear = pop = popitem = setdefault = update = __setitem__ = __delitem__ = _refuse

    def __ior__(self, more: Any) -> dict[Any, Any]:  # type: ignore[misc, override]
        return {**self, **dict(more)}

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


@functools.cache
def _read_only_struct(plain: Any) -> type:
    """Its `__class__` is the plain class, since a dataclass equals only instances of the same one."""
    fields = plain._netobj_fields

    def set_other_than_field(self: Any, name: str, value: object) -> None:
        (_refuse if name in fields else plain.__setattr__)(self, name, value)

    return type(plain.__name__, (plain,), {
        "__slots__": (), "__module__": plain.__module__, "__class__": property(lambda self: plain),
        "__setattr__": set_other_than_field, "__delattr__": _refuse,
        "__reduce__": lambda self: (plain, tuple(getattr(self, name) for name in fields))})


def _has_parts(kind: type) -> bool:
    return kind in (list, dict, tuple, _values.Array) or dataclasses.is_dataclass(kind)


def _protect(value: Any, unfinished: list[Any]) -> Any:
    """Returns the value with its outermost level read-only, and adds it to `unfinished` if it has further levels."""
    kind: type = type(value)
    if not _has_parts(kind):
        return value
    if kind is tuple:
        return tuple(_protect(part, unfinished) for part in value)
    if kind is _values.Array:
        return _values.Array(value._view.toreadonly())
    if kind in (list, dict):
        value = ReadOnlyList(value) if kind is list else ReadOnlyDict(value)
        if not any(map(_has_parts, set(map(type, value if kind is list else value.values())))):
            return value
    elif kind is not _values.Any:
        value.__class__ = _read_only_struct(kind)
    unfinished.append(value)
    return value


def read_only(value: Any) -> Any:
    """Takes over a value that has just come from the extension. It does not recurse, so any depth will do."""
    unfinished: list[Any] = []
    value = _protect(value, unfinished)
    while unfinished:
        whole = unfinished.pop()
        if isinstance(whole, list):
            list.__init__(whole, [_protect(item, unfinished) for item in whole])
        elif isinstance(whole, dict):
            dict.update(whole, {key: _protect(item, unfinished) for key, item in whole.items()})
        else:
            for name in ("value",) if isinstance(whole, _values.Any) else whole._netobj_fields:
                object.__setattr__(whole, name, _protect(getattr(whole, name), unfinished))
    return value


def reader_for(getter: _native.Operation, kind: _native.Type) -> Callable[[_native.Proxy], Any]:
    """Returns a function that reads an attribute as read-only. Unless it is the getter, that is its `__wrapped__`."""
    if kind.describe()["form"] not in _FORMS_WITH_PARTS:
        return getter

    def read(proxy: _native.Proxy) -> Any:
        return read_only(getter(proxy))

    read.__wrapped__ = getter  # type: ignore[attr-defined]
    return read
