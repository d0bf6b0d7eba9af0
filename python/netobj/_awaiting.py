"""Calls that asyncio awaits."""
from __future__ import annotations

import inspect
from collections.abc import Awaitable, Callable
from typing import Any, ParamSpec, TypeVar, overload

from . import _native
from ._errors import Error
from ._loops import outcome_of
from ._proxies import complete, is_provisional
from ._read_only import read_only

P = ParamSpec("P")
T = TypeVar("T")


async def learn_class(proxy: object) -> None:
    """Gets the IDL of a proxy whose class is provisional, which its next use might otherwise block for.

    The library has no future for that. It happens once for each interface of an owner.
    """
    if isinstance(proxy, _native.Proxy) and is_provisional(proxy):
        import asyncio
        await asyncio.to_thread(complete, proxy)


async def _call(operation: _native.Operation, /, *arguments: Any, **keywords: Any) -> Any:
    outputs = await outcome_of(_native.start_call(operation, *arguments, **keywords))
    if is_provisional(outputs) and not hasattr(type(outputs), "_netobj_interface"):
        try:
            await learn_class(outputs)
        except Error:
            pass  # The call has succeeded, and the proxy can still be held and passed on.
    return outputs


@overload
async def acall(method: Callable[P, Awaitable[T]], /, *arguments: P.args, **keywords: P.kwargs) -> T: ...
@overload
async def acall(method: Callable[P, T], /, *arguments: P.args, **keywords: P.kwargs) -> T: ...


async def acall(method: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    """Calls a proxy's method without blocking the event loop: await netobj.acall(account.withdraw, 40).

    Cancelling the task cancels the call at its owner. The method of an object that has come home is simply called,
    and awaited if it is a coroutine.
    """
    operation = getattr(method, "__func__", None)
    if isinstance(operation, _native.Operation):
        return await _call(operation, getattr(method, "__self__"), *arguments, **keywords)
    outputs = method(*arguments, **keywords)
    return await outputs if inspect.iscoroutine(outputs) else outputs


async def _attribute(proxy: object, name: str) -> Any:
    if not hasattr(type(proxy), name):
        await learn_class(proxy)
    found = getattr(type(proxy), name, None)
    if not isinstance(found, property):
        raise AttributeError(f"{proxy!r} has no IDL attribute {name!r}")
    return found


async def aget(proxy: object, name: str, /) -> Any:
    """Does what getattr does for an IDL attribute, without blocking the event loop."""
    if not isinstance(proxy, _native.Proxy):
        return await acall(getattr, proxy, name)
    return read_only(await _call(inspect.unwrap((await _attribute(proxy, name)).fget), proxy))


async def aset(proxy: object, name: str, value: object, /) -> None:
    """Does what setattr does for an IDL attribute, without blocking the event loop."""
    if not isinstance(proxy, _native.Proxy):
        return setattr(proxy, name, value)
    setter = (await _attribute(proxy, name)).fset
    if not setter:
        raise AttributeError(f"the attribute {name!r} of {proxy!r} is read-only")
    await _call(setter, proxy, value)
