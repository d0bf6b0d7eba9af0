"""The two kinds of value that Python has no class for."""
from __future__ import annotations

import array
import dataclasses
import typing
from collections.abc import Iterator, Sequence

from . import _native

READ_ONLY = ("this is a read-only copy of an attribute's value: change a copy.deepcopy() of it, "
             "and assign the attribute")


@dataclasses.dataclass(frozen=True, slots=True)
class Any:
    """IDL's `any`: a value with the name of its type, such as Any("int32", 7) or Any("bank::Payment", payment).

    If no IDL in this process has the type of one that arrives, its value is opaque, and it can still be passed on.
    """

    type: str
    value: typing.Any


class Array(_native.BufferView, Sequence[typing.Any]):
    """An array of numbers, with one dimension or more. It acts like nested lists of fixed lengths, and equals them.

    It has the buffer protocol, so numpy.asarray and memoryview use its memory without a copy.
    """

    __slots__ = ("_view",)

    def __init__(self, view: memoryview) -> None:
        self._view = view

    @property
    def shape(self) -> tuple[int, ...]:
        return self._view.shape or ()

    def tolist(self) -> list[typing.Any]:
        return self._view.tolist()

    def __len__(self) -> int:
        return len(self._view)

    def __getitem__(self, index: typing.Any) -> typing.Any:
        if isinstance(index, slice):
            return Array(self._view[index])
        if self._view.ndim == 1 or isinstance(index, tuple):
            return self._view[index]
        row = range(len(self))[index]
        return Array(self._view[row:row + 1].cast("B").cast(self._view.format, self.shape[1:]))

    def __setitem__(self, index: typing.Any, number: typing.Any) -> None:
        if self._view.readonly:
            raise TypeError(READ_ONLY)
        self._view[index] = number

    def __iter__(self) -> Iterator[typing.Any]:
        return iter(self._view) if self._view.ndim == 1 else map(self.__getitem__, range(len(self)))

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Array):
            return bool(self._view == other._view)
        if isinstance(other, list):
            return self.tolist() == other
        return NotImplemented

    def __repr__(self) -> str:
        return f"Array({self.tolist()!r})"

    def __reduce__(self) -> tuple[typing.Any, ...]:
        return new_array, (bytearray(self._view), self._view.format, self.shape)


def new_array(memory: bytearray, code: str, shape: tuple[int, ...]) -> Array:
    """A memoryview can't be cast to a shape that has no items, so an empty array has one dimension."""
    return Array(memoryview(memory).cast(code, shape) if memory else memoryview(array.array(code)))
