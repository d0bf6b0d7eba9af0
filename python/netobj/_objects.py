"""The base of the classes that implement interfaces, and the attributes of their objects."""
from __future__ import annotations

import abc
import contextlib
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

from . import _native
from ._errors import Error, Gone, Invalid
from ._read_only import reader_for

if TYPE_CHECKING:
    from ._interfaces import Interface


class InterfaceType(abc.ABCMeta):
    """A proxy is an instance of the classes of all the interfaces that its object has."""

    def __instancecheck__(cls, instance: object) -> bool:
        if not isinstance(instance, _native.Proxy):
            return super().__instancecheck__(instance)
        name = vars(cls).get("_netobj_name")
        return cls is Object or name in instance._netobj_lineage.split(" ")


class Object(metaclass=InterfaceType):
    """IDL's `Object`: the base of every interface's class. Any proxy is an instance of it too."""

    _netobj_interface: ClassVar[Interface | None] = None
    _netobj_methods: ClassVar[_native.Methods | None] = None
    _netobj_stored: ClassVar[tuple[StoredAttribute, ...]] = ()

    # The extension calls this, unless it is None, with the handle of each new export of the object.
    _netobj_on_export: Callable[[_native.Proxy], Callable[[], None]] | None = None

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "_netobj_name" in vars(cls):
            return  # An interface's own class gets its methods when it has all its attributes.
        interfaces = [base._netobj_interface for base in cls.__mro__[1:] if issubclass(base, Object)
                      if "_netobj_name" in vars(base) and base._netobj_interface]
        for other in interfaces:
            if other.name not in interfaces[0].lineage:
                raise TypeError(f"{cls.__name__} can't be both a {interfaces[0].name} and a {other.name}: "
                                "declare an interface that inherits from both")
        if interfaces:
            bind(cls, interfaces[0])


def bind(cls: type[Object], interface: Interface) -> None:
    """Makes the class's objects those of the interface."""
    found = {feature.name: inspect.getattr_static(cls, feature.name, None) for feature in interface.features}
    coroutines = frozenset(feature.name for feature in interface.features
                           if not feature.is_attribute and inspect.iscoroutinefunction(found[feature.name]))
    cls._netobj_interface = interface
    cls._netobj_stored = tuple(each for each in found.values() if isinstance(each, StoredAttribute))
    cls._netobj_methods = interface.methods(frozenset(each.name for each in cls._netobj_stored), coroutines)
    cls._netobj_on_export = on_export if cls._netobj_stored else None  # type: ignore[assignment]


def on_export(self: Object, handle: _native.Proxy) -> Callable[[], None]:
    """Gives a new export the object's stored attributes and its watches, and returns what completes the move."""
    state = vars(self)
    if self._netobj_stored:
        if state.setdefault("_netobj_space", handle._netobj_space) is not handle._netobj_space:
            raise Invalid(f"the attributes of this {type(self).__name__} are stored in another space")
        if "_netobj_is_moved" in state:
            raise Gone(f"this {type(self).__name__} is gone, and so are its stored attributes")
        for attribute in self._netobj_stored:
            if attribute.name in state:
                attribute.getter.store(handle, state[attribute.name])
    for watch in list(state.get("_netobj_watches", ())):
        watch._start(handle)

    def commit() -> None:
        if handle._netobj_space._is_closing:
            state.pop("_netobj_space", None)
            return
        state["_netobj_is_moved"] = True
        for attribute in self._netobj_stored:
            state.pop(attribute.name, None)

    return commit


def take_attributes_back(self: Object, space: _native.Space) -> None:
    """Moves the attributes that the space stores back into the object, whose export is about to end.

    If they are gone already, reading one goes on raising netobj.Gone.
    """
    state = vars(self)
    with contextlib.suppress(Error):
        if state.get("_netobj_space") is space and (handle := StoredAttribute._handle_of(self)):
            state["_netobj_is_moving_back"] = True
            for attribute in self._netobj_stored:
                state.setdefault(attribute.name, attribute.getter(handle))  # Another thread may have just set it.
            for name in "_netobj_is_moved", "_netobj_space", "_netobj_is_moving_back":
                state.pop(name, None)


class Attribute:
    """An attribute that an object has not set yet. It reads as its type's blank value, which the object then keeps.

    The class itself seems not to have it, so that a dataclass does not take it for a field's default.
    """

    def __init__(self, name: str, kind: _native.Type, doc: str) -> None:
        self.name = name
        self.kind = kind
        self.__doc__ = doc

    def __get__(self, instance: Object | None, owner: type) -> Any:
        if instance is None:
            raise AttributeError(self.name)
        return vars(instance).setdefault(self.name, self.kind.blank())


class StoredAttribute(Attribute):
    """An attribute of a @replicable interface. Once the object has left, the library has its value."""

    def __init__(self, name: str, kind: _native.Type, doc: str, getter: _native.Operation) -> None:
        super().__init__(name, kind, doc)
        self.getter = getter
        self.read = reader_for(getter, kind)

    @staticmethod
    def _handle_of(instance: Object) -> _native.Proxy | None:
        state = vars(instance)
        space = state.get("_netobj_space")
        handle = _native.own_handle(space, instance, False, True) if space else None
        if "_netobj_is_moved" not in state:
            return None
        if not handle:
            raise Gone(f"this {type(instance).__name__} is gone, and so are its stored attributes")
        return handle

    def __get__(self, instance: Object | None, owner: type) -> Any:
        handle = None if instance is None else self._handle_of(instance)
        return self.read(handle) if handle else super().__get__(instance, owner)

    def __set__(self, instance: Object, value: object) -> None:
        handle = self._handle_of(instance)
        if handle:
            self.getter.store(handle, value)
        state = vars(instance)
        if not handle or "_netobj_is_moving_back" in state or "_netobj_is_moved" not in state:
            state[self.name] = value
