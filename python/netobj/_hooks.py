"""The functions that the extension calls."""
from __future__ import annotations

import logging

from . import _native, _values
from ._errors import Cancelled, DeclaredError, Error, Failed, Timeout, Unimplemented, new_error
from ._idl import Idl, loaded
from ._objects import Object
from ._proxies import class_for as proxy_class
from ._values import Any as new_any, new_array
from ._watches import space_of_watch, tell_watch

__all__ = ["find_type", "log", "new_any", "new_array", "new_error", "proxy_class", "report_failure", "space_of_watch",
           "split_any", "tell_watch"]

_logger = logging.getLogger("netobj")
_LEVELS = {1: logging.ERROR, 2: logging.WARNING}
_PLAIN_TYPES = {bool: "boolean", int: "int64", float: "double", str: "string"}


def log(level: int, line: bytes) -> None:
    _logger.log(_LEVELS.get(level, logging.INFO), "%s", line.decode(errors="replace"))


def report_failure(label: str, exception: BaseException, is_trusted: int) -> tuple[int, bytes]:
    """Logs an exception that the operation does not declare, and returns the code and the message for the caller.

    A netobj.Error that the method itself has raised is an answer. The text of any other may hold secrets, so only a
    trusted caller gets it.
    """
    is_error = isinstance(exception, Error) and not isinstance(exception, DeclaredError)
    is_answer = is_error and not getattr(exception, "_is_from_library")
    if not is_answer and not isinstance(exception, (Cancelled, Timeout)):
        _logger.error("%s raised an exception that it does not declare", label, exc_info=exception)
    message = str(exception)
    if not is_error:
        message = f"the method raised {type(exception).__name__}{f': {message}' if message and is_trusted else ''}"
    code = (type(exception) if is_error else Unimplemented if isinstance(exception, NotImplementedError) else Failed)
    return getattr(code, "code"), message.replace("\0", " ")[:4096].encode(errors="replace")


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
