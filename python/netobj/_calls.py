"""Deadlines, cancellation and metadata."""
from __future__ import annotations

import contextvars
import dataclasses
import math
from collections.abc import Mapping

from . import _native

_LONGEST_MS = 1 << 50

# The scopes around the current one, as nested pairs of a scope and the rest.
_outer_scopes: contextvars.ContextVar[tuple[_native.Scope | None, object] | None] = contextvars.ContextVar(
    "netobj.outer_calls", default=None)

current_answer: contextvars.ContextVar[_native.Answer | None] = contextvars.ContextVar("netobj.answer", default=None)
"""In the task of a method that is a coroutine, this is its call."""


class Call(_native.Scope):
    """A deadline, metadata and a way to cancel, for all the calls in a `with` block.

    `timeout` is in seconds from now, for those calls together. A Call is within the block or the method that makes
    it: it keeps that deadline, is cancelled with it, and adds to the block's metadata, where None removes a key. With
    `detached`, it takes nothing from them.
    """

    __slots__ = ()

    def __new__(cls, timeout: float | None = None, *, metadata: Mapping[str, str | None] | None = None,
                detached: bool = False) -> Call:
        timeout_ms = -1 if timeout is None else math.ceil(min(max(timeout * 1000, 0), _LONGEST_MS))
        return super().__new__(cls, timeout_ms, dict(metadata or {}), detached)

    def __enter__(self) -> Call:
        _outer_scopes.set((_native.current_scope.get(), _outer_scopes.get()))
        _native.current_scope.set(self)
        return self

    def __exit__(self, *exception: object) -> None:
        outer, rest = _outer_scopes.get() or (None, None)
        _native.current_scope.set(outer)
        _outer_scopes.set(rest)  # type: ignore[arg-type]


@dataclasses.dataclass(frozen=True)
class ServedCall:
    """What a method can know of its call."""

    interface: str
    operation: str
    metadata: dict[str, str]
    """Its keys are in lower case."""
    caller_space: str | None
    """This is None for a plain gRPC client."""
    caller_certificate: str | None
    caller_address: str | None
    caller_user: int | None
    caller_is_trusted: bool
    _scope: _native.Scope = dataclasses.field(repr=False)

    @property
    def is_cancelled(self) -> bool:
        """Whether nobody waits for the answer any more. Once it has said so, the call fails whatever is returned."""
        return self._scope.is_cancelled

    @property
    def remaining(self) -> float | None:
        """The seconds that are left of the caller's time, or None if there is no limit."""
        return self._scope.remaining


def served_call() -> ServedCall | None:
    """Returns the call whose method this thread or task is in, or None if no call through netobj has led here."""
    answer = current_answer.get()
    facts = _native.served_call() or (answer.facts() if answer else None)
    if not facts:
        return None
    interface, operation, metadata, space, certificate, address, user, is_trusted, scope = facts
    return ServedCall(interface, operation, {key.lower(): value for key, value in reversed(metadata.items())}, space,
                      certificate, address, None if user < 0 else user, is_trusted, scope)
