"""Fills a stream from an iterable, as its reader makes room. A generator is closed however its stream ends."""
from __future__ import annotations

import contextlib
import queue
import threading
from collections.abc import AsyncIterable, AsyncIterator, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import Cancelled, Error, Gone, report_failure
from ._loops import context_within, loop_of, outcome_of, running_loop, tasks
from ._streams import Stream, Writer, options_of

if TYPE_CHECKING:
    import asyncio

    from ._space import Space

_DEPTH = 1024  # An iterable runs ahead of its reader by at most so many items.
_LINGER_S = 0.05  # A stream that is full for so long gives up its thread.
_LOOK_FOR_READER_S = 0.5  # A writer hears of its reader's end only when it writes or asks.


def _fail(writer: Writer[Any], label: str, exception: BaseException) -> None:
    """Nobody needs to hear that a write has failed because the stream had ended."""
    has_ended = isinstance(exception, Error) and (not writer.stream_count or isinstance(exception, Gone))
    if has_ended and getattr(exception, "_is_from_library"):
        writer.close(exception)
    else:
        writer._end(*report_failure(f"the stream of {label}", exception, False, "its writer"))


class _Pump:
    """An iterator may block, so it has a thread while its stream has room."""

    def __init__(self, writer: Writer[Any], items: Iterator[Any], label: str) -> None:
        self.writer = writer
        self.items = items
        self.label = label
        self.context = context_within(None)

    def start(self) -> None:
        try:
            threading.Thread(target=self.run, name="netobj-stream", daemon=True).start()
        except RuntimeError as refusal:
            self.end(refusal)

    def run(self) -> None:
        try:
            while self.context.run(self.fill):
                if not self.linger():
                    return
        except BaseException as exception:
            self.end(exception)
        else:
            self.end(None)

    def fill(self) -> bool:
        """Writes until the stream is full, and says whether it goes on."""
        writer = self.writer
        if not writer.stream_count:
            return False
        for item in self.items:
            writer._write(item, True)
            if not writer._is_ready():
                return True
        return False

    def linger(self) -> bool:
        """Says whether room has come soon. If not, another thread starts when it does."""
        pending = self.writer._start_wait()
        woken: queue.SimpleQueue[None] = queue.SimpleQueue()
        first = threading.Lock()  # Either the wake or the end of this wait comes first, and takes the lock.
        if pending and pending.call_when_ready(lambda: woken.put(None) if first.acquire(False) else self.start()):
            with contextlib.suppress(queue.Empty):
                woken.get(timeout=_LINGER_S)
            if first.acquire(False):
                return False
        return True

    def end(self, exception: BaseException | None) -> None:
        try:
            if hasattr(self.items, "send") or isinstance(self.items, Stream):
                self.context.run(getattr(self.items, "close"))
        except BaseException as later:
            exception = later
        if exception is not None:
            _fail(self.writer, self.label, exception)
        self.writer.close()


async def _copy(writer: Writer[Any], items: AsyncIterator[Any]) -> None:
    try:
        async for item in items:
            await writer.awrite(item)
            while pending := writer._start_wait():
                await outcome_of(pending)
    finally:
        if hasattr(items, "aclose"):
            await items.aclose()


def _start_task(loop: asyncio.AbstractEventLoop, writer: Writer[Any], items: AsyncIterator[Any], label: str) -> None:
    timer: asyncio.TimerHandle

    def look_for_reader() -> None:
        nonlocal timer
        if writer.stream_count:
            timer = loop.call_later(_LOOK_FOR_READER_S, look_for_reader)
        else:
            task.cancel()

    def finish(task: asyncio.Task[None]) -> None:
        tasks.discard(task)
        timer.cancel()
        exception = Cancelled("the stream's task was cancelled") if task.cancelled() else task.exception()
        if exception is not None:
            _fail(writer, label, exception)
        writer.close()

    task = loop.create_task(_copy(writer, items))
    tasks.add(task)
    task.add_done_callback(finish)
    timer = loop.call_later(_LOOK_FOR_READER_S, look_for_reader)


def stream_from(space: Space, item_type: _native.Type, source: object, label: str | None) -> Stream[Any] | None:
    """Returns a stream of the source's items, or None if it is not an iterable of items."""
    if isinstance(source, (str, Mapping)) or not isinstance(source, (Iterable, AsyncIterable)):
        return None
    stream: Stream[Any]
    stream, writer = Writer._make(space, item_type, options_of(_DEPTH, None, None))
    label = label or "an item"
    if isinstance(source, AsyncIterable) and not isinstance(source, Stream):
        loop = running_loop() or loop_of(space)
        loop.call_soon_threadsafe(_start_task, loop, writer, aiter(source), label, context=context_within(None))
    else:
        _Pump(writer, iter(tuple(source) if isinstance(source, (list, set)) else source), label).start()
    return stream
