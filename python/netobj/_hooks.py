"""The functions that the extension calls."""
from __future__ import annotations

import logging

from . import _native, _values
from ._coroutines import check_blocking_call, invoke, run_method
from ._cycles import collect_young, explain
from ._errors import new_error, report_failure
from ._idl import Idl, loaded
from ._objects import Object
from ._proxies import class_for as proxy_class
from ._pumps import stream_from
from ._streams import Stream
from ._values import Any as new_any, new_array
from ._watches import space_of_watch, tell_watch

__all__ = ["Stream", "check_blocking_call", "collect_young", "explain", "find_type", "invoke", "log", "new_any",
           "new_array", "new_error", "proxy_class", "report_failure", "run_method", "space_of_watch", "split_any",
           "stream_from", "tell_watch"]

_logger = logging.getLogger("netobj")
_LEVELS = {1: logging.ERROR, 2: logging.WARNING}
_PLAIN_TYPES = {bool: "boolean", int: "int64", float: "double", str: "string"}


def log(level: int, line: bytes) -> None:
    _logger.log(_LEVELS.get(level, logging.INFO), "%s", line.decode(errors="replace"))


def find_type(idl: Idl, name: str) -> _native.Type | None:
    """Finds the type that an `any` names, in the IDL of the call or else in any that the program has loaded."""
    return idl.type_named(name) or loaded.get(name, idl).type_named(name)


def split_any(idl: Idl, value: object) -> tuple[str | None, _native.Type | None, object]:
    """Returns the name of the type for a value that goes into an `any`, that type, and the value itself."""
    name: str | None
    if isinstance(value, _values.Any):
        name, value = value.type, value.value
    elif isinstance(value, Object):
        name = "Object"
    else:
        name = getattr(type(value), "_netobj_name", None) or next(
            (name for kind, name in _PLAIN_TYPES.items() if isinstance(value, kind)), None)
    return name, find_type(idl, name) if name else None, value
