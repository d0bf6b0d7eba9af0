"""Runs the methods that are `async def`, each as a task."""
from __future__ import annotations

import functools
import inspect
from collections.abc import Coroutine
from typing import TYPE_CHECKING, Any

from . import _native, _process
from ._calls import current_answer
from ._errors import Cancelled, Error, Invalid, Timeout
from ._loops import context_within, existing_loop_of, loop_of, post, running_loop, tasks

if TYPE_CHECKING:
    import asyncio

    from ._space import Space


class _Run:
    """One run of a method. All that it does is on the thread of its loop."""

    def __init__(self, loop: asyncio.AbstractEventLoop, answer: _native.Answer, scope: _native.Scope,
                 coroutine: Coroutine[Any, Any, Any]) -> None:
        current_answer.set(answer)
        self.answer = answer
        self.scope = scope
        self.watch: _native.Pending | None = None
        self.task = loop.create_task(coroutine)
        tasks.add(self.task)
        self.task.add_done_callback(self.finish)
        loop.call_soon(self.start_watching)

    def start_watching(self) -> None:
        """This runs after the task's first step, so a method that never waits needs no watch."""
        self.watch = None if self.task.done() else self.answer.start_watch()
        if self.watch and not self.watch.call_when_ready(
                functools.partial(post, self.task.get_loop(), self.task.cancel)):
            self.task.cancel()

    def finish(self, task: asyncio.Task[Any]) -> None:
        tasks.discard(task)
        if self.watch:
            self.watch.cancel()
        if task.cancelled():
            self.answer.fail(Timeout("the call ran out of time") if self.scope.remaining == 0
                             else Cancelled("the method's task was cancelled"))
        elif (exception := task.exception()) is not None:
            self.answer.fail(exception)
        else:
            self.answer.succeed(task.result())


async def invoke(name: str, given: tuple[object, ...]) -> object:
    """`given` has the object and then the inputs."""
    returned = getattr(given[0], name)(*given[1:])
    return await returned if inspect.iscoroutine(returned) else returned


def run_method(space: Space, answer: _native.Answer, scope: _native.Scope, coroutine: Coroutine[Any, Any, Any]) -> None:
    loop = loop_of(space)
    loop.call_soon_threadsafe(_Run, loop, answer, scope, coroutine, context=context_within(scope))


def _object_behind(proxy: _native.Proxy, spaces: dict[str, Space]) -> object:
    """Returns the proxy's object if one of the spaces owns it, or else None."""
    target: object = _native.current(proxy)
    if not isinstance(target, _native.Proxy):
        return target if proxy._netobj_space.id in spaces else None
    owner = spaces.get(target._netobj_owner)
    return owner._look_up(_native.to_text(target), None) if owner else None


def check_blocking_call(proxy: _native.Proxy, name: str) -> None:
    """Raises netobj.Invalid if the method is a coroutine that needs the event loop of this thread."""
    loop = running_loop()
    spaces = {each.id: each for each in list(_process.spaces) if existing_loop_of(each) is loop} if loop else None
    try:
        target = _object_behind(proxy, spaces) if spaces else None
    except Error:
        return  # The call itself says what is wrong with its object.
    if inspect.iscoroutinefunction(getattr(type(target), name, None)):
        raise Invalid(f"this call would block the event loop that has to run {type(target).__qualname__}.{name}: "
                      "use await netobj.acall(...)")
