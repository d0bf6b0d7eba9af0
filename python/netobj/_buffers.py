"""Pools of buffers, and the types of what can be sent as a buffer or a descriptor."""
from __future__ import annotations

from typing import TYPE_CHECKING, Protocol, TypeAlias

from . import _native
from ._calls import Call
from ._errors import Cancelled, Timeout

_LOOK_AGAIN_S = 0.002  # A pool tells only the threads that wait in it of a buffer's return.


class _HasFileno(Protocol):
    def fileno(self) -> int: ...


if TYPE_CHECKING:
    from _typeshed import ReadableBuffer
    BufferLike: TypeAlias = ReadableBuffer | _native.Buffer
else:
    BufferLike = bytes | bytearray | memoryview | _native.Buffer
FdLike: TypeAlias = int | _HasFileno


def _check_patience(call: Call) -> None:
    if call.remaining == 0:
        raise Timeout("all the buffers of the pool are out")
    if call.is_cancelled:
        raise Cancelled("the wait for a buffer was cancelled")


class Pool(_native.Pool):
    """Pool(size, count) has `count` buffers of `size` bytes, in shared memory.

    A buffer returns when the last process that holds it has let go, died or lost its lease.
    """

    __slots__ = ()

    def take(self, timeout: float | None = None) -> _native.Buffer:
        """Returns a buffer to fill, which is writable until it is sent or sliced. It may have its old bytes.

        While all are out it waits, for at most `timeout` seconds, and then raises netobj.Timeout.
        """
        call = None
        while (buffer := self._try_to_take(call is not None)) is None:
            _check_patience(call := call or Call(timeout))
        return buffer

    async def atake(self, timeout: float | None = None) -> _native.Buffer:
        """Does what `take` does, for asyncio."""
        import asyncio
        call = None
        while (buffer := self._try_to_take(False)) is None:
            _check_patience(call := call or Call(timeout))
            await asyncio.sleep(_LOOK_AGAIN_S)
        return buffer
