"""Network objects for Python.

    bank = netobj.load("bank.idl").bank

    with netobj.Space() as space:
        account = space.lookup("unix:bank.sock/bank").open(100)
        print(account.withdraw(40))

An object of a class that inherits from an interface can be passed to other processes, and lives while any holds it.
"""
from . import _hooks, _native, _process
from ._awaiting import acall, aget, aset
from ._buffers import BufferLike, FdLike, Pool
from ._calls import Call, ServedCall, served_call
from ._errors import (Cancelled, Conflict, DeclaredError, Error, Failed, Gone, Invalid, Limit, NoMemory, NotFound,
                      Protocol, Timeout, Unimplemented, Unreachable, WrongType)
from ._idl import IdlWarning, load, loads, ports
from ._native import Buffer, Fd, Proxy
from ._objects import Object
from ._references import Weak, current, idl_of, is_gone
from ._replicas import discard, fetch, is_replica, propagate, refresh, replicate, revert
from ._space import Counter, Space
from ._streams import Stream, Topic, Writer
from ._values import Any, Array
from ._watches import Reason, Watch, watch, watch_clients, watch_name

__all__ = ["Any", "Array", "Buffer", "BufferLike", "Call", "Cancelled", "Conflict", "Counter", "DeclaredError", "Error",
           "Failed", "Fd", "FdLike", "Gone", "IdlWarning", "Invalid", "Limit", "NoMemory", "NotFound", "Object", "Pool",
           "Protocol", "Proxy", "Reason", "ServedCall", "Space", "Stream", "Timeout", "Topic", "Unimplemented",
           "Unreachable", "Watch", "Weak", "Writer", "WrongType", "acall", "aget", "aset", "current", "discard",
           "fetch", "idl_of", "is_gone", "is_replica", "load", "loads", "ports", "propagate", "refresh", "replicate",
           "revert", "served_call", "watch", "watch_clients", "watch_name"]
__version__ = _native.version

for _name in __all__:
    if _name not in ("Buffer", "BufferLike", "Fd", "FdLike", "Proxy"):
        globals()[_name].__module__ = __name__  # Tracebacks and help() then show the public names.

_native.set_hooks(_hooks)
_process.start()
