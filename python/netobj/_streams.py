"""Streams, their writers, and topics."""
from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any, Generic, Literal, Self, TypeAlias, TypeVar

from . import _native
from ._errors import Cancelled, describe_failure
from ._idl import Idl, loaded, ports
from ._loops import outcome_of

T = TypeVar("T")

Overflow: TypeAlias = Literal["wait", "drop_oldest", "fail"]

_OVERFLOWS = {None: 0, "wait": 1, "drop_oldest": 2, "fail": 3}
_ITEMS_PER_TURN = 64  # After so many items that needed no wait, the loop's other tasks get their turn.


def options_of(depth: int | None, max_bytes: int | None, overflow: Overflow | None) -> tuple[int, int, int]:
    if overflow not in _OVERFLOWS:
        raise ValueError(f"overflow is 'wait', 'drop_oldest' or 'fail', not {overflow!r}")
    if depth == 0 or max_bytes == 0:
        raise ValueError("a stream's limits can't be 0")
    return depth or 0, max_bytes or 0, _OVERFLOWS[overflow]


@functools.cache
def _basic_idl() -> Idl:
    return ports()._idl  # type: ignore[no-any-return]


def item_type(given: type | str) -> _native.Type:
    name = given if isinstance(given, str) else getattr(given, "_netobj_name", None)
    found = (loaded.get(name) or _basic_idl()).type_named(name) if name else None
    if not found:
        raise TypeError(f"expected a class of IDL that is loaded, or a type's name such as 'int32', not {given!r}")
    return found


async def _await_readiness(end: Stream[Any] | Writer[Any]) -> None:
    """A stream that is always ready must not keep the loop to itself."""
    end._turn += 1
    if end._turn % _ITEMS_PER_TURN == 0:
        import asyncio
        await asyncio.sleep(0)
    while pending := end._start_wait():
        await outcome_of(pending)


class Stream(_native.Stream, Generic[T]):
    """IDL's `@stream sequence<T>`: an iterator and an async iterator, for one reader. It can be passed on.

    Its writer's error is raised after the last item. A read that times out or is cancelled loses no item. To stop the
    writer, drop the stream, close it, or leave its `with` block.
    """

    _turn = 0

    if TYPE_CHECKING:
        def __iter__(self) -> Self: ...
        def __next__(self) -> T: ...

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> T:
        await _await_readiness(self)
        try:
            return next(self)
        except StopIteration:
            raise StopAsyncIteration from None

    async def aclose(self) -> None:
        """Does what `close` does, for contextlib.aclosing."""
        self.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Writer(_native.Writer, Generic[T]):
    """The writing end of a stream, from Space.stream. Several threads and tasks may use it at once.

    Its `with` block closes it, with the exception if there is one. If it is dropped before it is closed, the reader
    gets netobj.Cancelled after the last item.
    """

    _turn = 0

    def write(self, item: T) -> None:
        """Queues the item, and waits for room if need be. It raises netobj.Cancelled once a stream's reader is gone."""
        self._write(item, True)

    async def awrite(self, item: T) -> None:
        """Does what `write` does, for asyncio."""
        await _await_readiness(self)
        while not self._write(item, False):
            await _await_readiness(self)

    def close(self, error: BaseException | None = None) -> None:
        """Ends the streams after the items so far. Readers get a netobj.Error as it is, and any other as Failed."""
        if error is None:
            self._end()
        else:
            self._end(*describe_failure(error if isinstance(error, Exception) else
                                        Cancelled("the stream's writer was interrupted"), False, "its writer"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.close(error)


class Topic(Writer[T]):
    """A writer that gives each item to all its subscribers, from Space.topic. It just forgets one that has gone."""

    def subscribe(self, *, depth: int | None = None, max_bytes: int | None = None,
                  overflow: Overflow | None = None) -> Stream[T]:
        """Returns a stream of the items from now on. By default it fails with netobj.Limit once it is 64 MiB behind."""
        return self._subscribe(*options_of(depth, max_bytes, overflow))  # type: ignore[no-any-return]
