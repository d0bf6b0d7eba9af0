"""Spaces."""
from __future__ import annotations

import contextlib
import enum
import logging
import os
import queue
import signal
import threading
from collections.abc import Iterator
from typing import Any, TypeVar, overload

from . import _native, _process
from ._awaiting import learn_class
from ._cycles import Walker
from ._errors import Invalid, WrongType
from ._idl import ports
from ._interfaces import Interface
from ._loops import outcome_of, running_loop
from ._objects import Object, take_attributes_back
from ._options import flags_for
from ._proxies import complete, is_provisional
from ._streams import Overflow, Stream, Topic, Writer, item_type, options_of

T = TypeVar("T")

# A signal may be delivered to any thread, and then nothing wakes the main one to run its handler.
_LOOK_FOR_SIGNALS_S = 0.2


class Counter(enum.IntEnum):
    """What Space.count can tell. <netobj/inspect.h> explains each."""

    (OBJECTS, SURROGATES, PINS, PEERS, TRACES, SWEPT, MESSAGES, PACKETS, RELAYED, CIRCUITS, CLIENTS, CALLS, ERRORS,
     ABANDONED, EVICTIONS, BORROWED, WAYPOINTS, REPLICAS, DROPPED_FAILURES, QUEUED_JOBS, RUNNING_JOBS, PENDING_CALLS,
     QUEUED_BYTES, DUE_FINALIZERS, COLLECTOR_NS, RECONNECTIONS, LOST_VALUES) = range(27)


def _interface_of(given: type) -> Interface:
    interface: Interface | None = getattr(given, "_netobj_interface", None)
    if not interface:
        raise TypeError(f"expected the class of an interface that its IDL defines, not {given!r}")
    return interface


def _checked(found: Any, wanted: Interface | None) -> Any:
    if wanted and not isinstance(found, wanted.owner_class):
        raise WrongType(f"{found!r} is not a {wanted.name}")
    return found


class Space(_native.Space):
    """One participant, with its own objects, connections and threads. It serves calls from when it is made.

    The keywords are netobj's options, with `_` for `-`: Space(listen="unix:bank.sock", lease=10, cycles="trace").
    Times are in seconds. A variable such as NETOBJ_LISTEN beats a keyword, and a flag such as --netobj-listen= in
    `argv` beats both. The flags are removed from that list.

    A space stays open until `close`, the end of its `with` block or the end of the program. Its methods that are
    `async def` run in the event loop that it was opened in, or else in one on a thread of the package's.
    """

    id: str
    """No other space has it."""
    address: str | None
    """Give this to clients. It is None if the space listens nowhere."""
    listen_address: str | None
    """The space is bound to this address, to which a proxy server should forward."""

    def __new__(cls, argv: list[str] | None = None, **options: object) -> Space:
        log = "info" if logging.getLogger("netobj").isEnabledFor(logging.INFO) else "warning"
        return super().__new__(cls, flags_for({"log": log, **options}, argv))

    def __init__(self, argv: list[str] | None = None, **options: object) -> None:
        self._loop = running_loop()
        self._is_closing = False
        self.id, self.address, self.listen_address = self._identify()
        _process.spaces[self] = None
        self._process_id = os.getpid()
        self._stops: queue.SimpleQueue[None] = queue.SimpleQueue()  # Unlike an Event, a signal handler may use it.
        self._learnt_classes: dict[tuple[str, str], type] = {}
        self._walker = Walker(self)

    def __enter__(self) -> Space:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    async def __aenter__(self) -> Space:
        self._loop = running_loop()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.aclose()

    def __repr__(self) -> str:
        return f"<netobj.Space {self.id[:8]}{f' at {self.address}' if self.address else ''}>"

    def close(self) -> None:
        """Gives up all that the space holds, and lets go of its objects. Its proxies then raise netobj.Gone.

        It waits for running methods for the time of the option `grace`. So from a method, call `stop` instead.
        """
        self.stop()
        if os.getpid() == self._process_id:
            self._walker.stop()
            self._is_closing = True
            try:
                for each in self._objects_with_stored_attributes():
                    take_attributes_back(each, self)
            finally:
                self._close()
        _process.spaces.pop(self, None)

    async def aclose(self) -> None:
        """Does what `close` does, while the event loop goes on and so lets the running methods end."""
        import asyncio
        await asyncio.shield(asyncio.get_running_loop().run_in_executor(None, self.close))

    # ---- Serving

    @contextlib.contextmanager
    def _stopping_on_signals(self) -> Iterator[None]:
        unhandled = [each for each in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(each) == signal.SIG_DFL]
        for each in unhandled:
            signal.signal(each, lambda number, frame: self.stop())
        try:
            self._say_ready()
            yield
        finally:
            for each in unhandled:
                signal.signal(each, signal.SIG_DFL)

    def _serving(self) -> contextlib.AbstractContextManager[None]:
        if os.getpid() != self._process_id:
            raise Invalid("the space was opened before a fork: fork first, and open it afterwards")
        is_in_charge = threading.current_thread() is threading.main_thread() and self._stops.empty()
        return self._stopping_on_signals() if is_in_charge else contextlib.nullcontext()

    def serve(self) -> None:
        """Waits for `stop` or `close`.

        On the main thread, SIGTERM ends it too unless the program has a handler, Ctrl-C raises KeyboardInterrupt as
        it does anywhere, and a service manager hears that the program is ready.
        """
        with self._serving():
            while True:
                with contextlib.suppress(queue.Empty):
                    self._stops.put(self._stops.get(timeout=_LOOK_FOR_SIGNALS_S))
                    return

    async def aserve(self) -> None:
        """Does what `serve` does, for asyncio."""
        import asyncio
        with self._serving():
            while self._stops.empty():
                await asyncio.sleep(_LOOK_FOR_SIGNALS_S)

    def stop(self) -> None:
        """Makes `serve` return, now and whenever it is called again. Any thread or signal handler may call this."""
        self._stops.put(None)

    # ---- Names

    def export(self, name: str, object: object) -> None:
        """Lets others look the object up as ADDRESS/NAME. The name keeps it until it is exported again, or None is."""
        self._export(name, object)

    def publish(self, name: str, object: object) -> None:
        """Does what `export` does, for the name service:NAME at the netobjd of the option `service`."""
        self._publish(name, object)

    @overload
    def lookup(self, where: str) -> Any: ...
    @overload
    def lookup(self, where: str, interface: type[T]) -> T: ...

    def lookup(self, where: str, interface: type | None = None) -> Any:
        """Returns the object at ADDRESS/NAME or service:NAME, or the one in the text of a reference.

        Unless the program has loaded the object's IDL, its owner tells it. If `interface` is given and the object does
        not have it, that raises netobj.WrongType.
        """
        wanted = _interface_of(interface) if interface else None
        found = self._look_up(where, wanted.idl if wanted else None)
        if not wanted and is_provisional(found):
            complete(found)
        return _checked(found, wanted)

    @overload
    async def alookup(self, where: str) -> Any: ...
    @overload
    async def alookup(self, where: str, interface: type[T]) -> T: ...

    async def alookup(self, where: str, interface: type | None = None) -> Any:
        """Does what `lookup` does, for asyncio."""
        wanted = _interface_of(interface) if interface else None
        found = await outcome_of(_native.start_lookup(self, where, wanted.idl if wanted else None))
        if not wanted:
            await learn_class(found)
        return _checked(found, wanted)

    @overload
    def follow(self, where: str) -> Any: ...
    @overload
    def follow(self, where: str, interface: type[T]) -> T: ...

    def follow(self, where: str, interface: type | None = None) -> Any:
        """Returns at once a proxy for whichever object has the name, through restarts of its owner.

        While there is none, calls on the proxy wait. Without `interface`, it gets the IDL of the first object.
        """
        if not interface:
            return self._follow(where)
        wanted = _interface_of(interface)
        return self._follow(where, wanted.idl, wanted.name)

    # ---- Objects

    def to_text(self, object: object) -> str:
        """Writes a reference as one line, which anyone who has it can look up. The text keeps nothing alive."""
        is_proxy = isinstance(object, _native.Proxy)
        return _native.to_text(object if is_proxy else _native.own_handle(self, object, True, True))

    def revoke(self, object: object) -> None:
        """Takes an object of this space away from all its holders, and withdraws its names.

        If the program passes it on again, the receiver gets a new reference.
        """
        handle = object if isinstance(object, _native.Proxy) else _native.own_handle(self, object, False, False)
        if handle is not None:
            if not isinstance(object, _native.Proxy) and isinstance(object, Object):
                take_attributes_back(object, self)
            _native.revoke(handle)

    def port(self, capacity: int = 0) -> Any:
        """Makes a queue that any holder can send to and receive from. See netobj.ports()."""
        ports()
        return self._new_port(capacity)

    def placeholder(self) -> Any:
        """Makes a value that is determined once, and that any holder can await. See netobj.ports()."""
        ports()
        return self._new_placeholder()

    def stream(self, items: type[T] | str, *, depth: int | None = None, max_bytes: int | None = None,
               overflow: Overflow | None = None) -> tuple[Stream[T], Writer[T]]:
        """Makes a stream and its writer. `items` is a class of the IDL, or a type's name such as "int32".

        The stream is full at `depth` unread items or `max_bytes`, which are 1,048,576 and 4 MiB by default. Unless
        `overflow` says otherwise, a write then waits.
        """
        options = options_of(depth, max_bytes, overflow)
        return Writer._make(self, item_type(items), options)  # type: ignore[no-any-return]

    def topic(self, items: type[T] | str) -> Topic[T]:
        """Makes a topic. `items` is a class of the IDL, or a type's name such as "int32"."""
        return Topic._make(self, item_type(items))  # type: ignore[no-any-return]

    def collect(self) -> None:
        """Exchanges releases with other spaces, looks for garbage cycles, and lets go of the objects that are free."""
        if os.getpid() == self._process_id:
            self._walker.walk_now()
        self._collect()

    def count(self, counter: Counter) -> int:
        """Returns a counter's value now."""
        return self._count(counter)
