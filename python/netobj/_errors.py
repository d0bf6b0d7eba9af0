"""The exceptions for the library's errors. Where Python has one with the same meaning, they inherit from it too."""
import logging
from typing import ClassVar


class Error(Exception):
    """Something went wrong in netobj. A method may raise any kind, and its caller gets the same."""

    code: ClassVar[int] = 2
    may_have_run = True
    """This is false if the call that failed surely never reached its method."""

    _is_from_library = False


class DeclaredError(Error):
    """The base of the exceptions that IDL declares."""


class Failed(Error):
    """The method raised an exception that its operation does not declare, or the system refused."""


class Gone(Error):
    """The object no longer exists. Trying again will not help."""
    code = 3


class Unreachable(Error, ConnectionError):
    """The owner does not answer. Trying again may help."""
    code = 4


class NotFound(Error, LookupError):
    """There is no such name or replica."""
    code = 5


class WrongType(Error, TypeError):
    """The object does not have the interface."""
    code = 6


class Unimplemented(Error, NotImplementedError):
    """The object has no method for the operation."""
    code = 7


class Invalid(Error, ValueError):
    """An argument, an option, an address or some IDL is wrong."""
    code = 8


class Limit(Error):
    """Something is too large, too deep or too many."""
    code = 9


class NoMemory(Error, MemoryError):
    """The library has run out of memory."""
    code = 10


class Protocol(Error):
    """The other side sent something malformed."""
    code = 11


class Timeout(Error, TimeoutError):
    """The call ran out of time."""
    code = 12


class Cancelled(Error):
    """The call was cancelled."""
    code = 13


class Conflict(Error):
    """The object changed after the replica was fetched, or the call was deadlocked."""
    code = 14


_BY_CODE = {kind.code: kind for kind in Error.__subclasses__() if kind is not DeclaredError}


def new_error(code: int, message: bytes, may_have_run: int) -> Error:
    error = _BY_CODE.get(code, Failed)(message.decode(errors="replace"))
    error.may_have_run = bool(may_have_run)
    error._is_from_library = True
    return error


def _is_plain_error(exception: BaseException) -> bool:
    return isinstance(exception, Error) and not isinstance(exception, DeclaredError)


def describe_failure(exception: BaseException, is_trusted: int, raiser: str) -> tuple[int, bytes]:
    """Returns the code and the message for a peer.

    The text of anything but a netobj.Error may hold secrets, so only a trusted peer gets it.
    """
    message = str(exception)
    code = getattr(type(exception), "code", None)
    if not _is_plain_error(exception) or not code:
        message = f"{raiser} raised {type(exception).__name__}{f': {message}' if message and is_trusted else ''}"
        code = (Unimplemented if isinstance(exception, NotImplementedError) else Failed).code
    return code, message.replace("\0", " ")[:4096].encode(errors="replace")


def report_failure(label: str, exception: BaseException, is_trusted: int,
                   raiser: str = "the method") -> tuple[int, bytes]:
    """Logs an exception that the operation does not declare, and describes it for the caller.

    A netobj.Error that the method itself has raised is an answer, and is not logged.
    """
    is_answer = _is_plain_error(exception) and not getattr(exception, "_is_from_library")
    if not is_answer and not isinstance(exception, (Cancelled, Timeout)):
        logging.getLogger("netobj").error("%s raised an exception that it does not declare", label, exc_info=exception)
    return describe_failure(exception, is_trusted, raiser)
