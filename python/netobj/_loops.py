"""Joins the library's futures and threads to asyncio, which is slow to import and so is imported on demand."""
from __future__ import annotations

import contextlib
import contextvars
import functools
import os
import sys
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from . import _native

if TYPE_CHECKING:
    import asyncio

    from ._space import Space

_own_loops: dict[int, asyncio.AbstractEventLoop] = {}  # A process has its own under its id, since a fork loses it.

tasks: set[asyncio.Task[Any]] = set()
"""This keeps the tasks of methods and streams, since a loop holds its tasks only weakly."""


def running_loop() -> asyncio.AbstractEventLoop | None:
    if "asyncio" in sys.modules:
        with contextlib.suppress(RuntimeError):
            return sys.modules["asyncio"].get_running_loop()  # type: ignore[no-any-return]
    return None


def _run_for_ever(loop: asyncio.AbstractEventLoop) -> None:
    """A loop stops when a task raises one of these, which is only that method's failure."""
    while True:
        with contextlib.suppress(SystemExit, KeyboardInterrupt):
            loop.run_forever()


def existing_loop_of(space: Space) -> asyncio.AbstractEventLoop | None:
    """Returns the loop that the space was opened in, while that lasts, or else the package's if it has one."""
    return space._loop if space._loop and not space._loop.is_closed() else _own_loops.get(os.getpid())


def loop_of(space: Space) -> asyncio.AbstractEventLoop:
    """Returns the loop for the space's coroutines, and starts one on a thread of the package's if need be."""
    if existing := existing_loop_of(space):
        return existing
    import asyncio
    loop = asyncio.new_event_loop()
    if _own_loops.setdefault(os.getpid(), loop) is loop:
        threading.Thread(target=_run_for_ever, args=(loop,), name="netobj-asyncio", daemon=True).start()
    else:
        loop.close()
    return _own_loops[os.getpid()]


def post(loop: asyncio.AbstractEventLoop, callback: Callable[..., object], *arguments: object) -> None:
    """Has the loop run the callback, unless the loop is closed. Any thread may call this."""
    with contextlib.suppress(RuntimeError):
        loop.call_soon_threadsafe(callback, *arguments)


def context_within(scope: _native.Scope | None) -> contextvars.Context:
    """Returns a copy of the current context, whose calls are made with that scope."""
    context = contextvars.copy_context()
    context.run(_native.current_scope.set, scope)
    return context


def _wake(waiter: asyncio.Future[None]) -> None:
    if not waiter.done():
        waiter.set_result(None)


async def outcome_of(pending: _native.Pending) -> Any:
    """Waits for the library's future, and cancels that if the task is cancelled."""
    loop = running_loop()
    try:
        if not loop:
            raise RuntimeError("netobj can be awaited only in an asyncio event loop")
        waiter = loop.create_future()
        if pending.call_when_ready(functools.partial(post, loop, _wake, waiter)):
            await waiter
        return pending.finish()
    except BaseException:
        pending.cancel()
        del pending  # The traceback would keep it, and with it a value that should go back to its port.
        raise
