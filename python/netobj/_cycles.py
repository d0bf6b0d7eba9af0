"""The thread that shows a space's cycle collector what Python's objects hold, and the phrases of `netobj why`."""
from __future__ import annotations

import collections
import gc
import threading
import types
from collections.abc import Iterable

from . import _native

_FIRST_REST_S = 0.1
_MOST_CONTAINERS = 2
_MOST_HOLDERS = 4


class Walker:
    """Walks from time to time until it is stopped, if the space has a cycle collector."""

    def __init__(self, space: _native.Space) -> None:
        self._space = space
        self._lock = threading.RLock()
        self._stopped = threading.Event()
        if _native.start_walker(space):
            threading.Thread(target=self._run, name="netobj-walker", daemon=True).start()

    def _run(self) -> None:
        rest_s = _FIRST_REST_S
        while not self._stopped.wait(rest_s):
            with self._lock:
                rest_s = _native.walk(self._space, False)

    def walk_now(self) -> None:
        """Walks everything, whatever the budget says."""
        with self._lock:
            _native.walk(self._space, True)

    def stop(self) -> None:
        self._stopped.set()


def collect_young() -> None:
    if gc.isenabled():
        gc.collect(0)


# ---- Explanations. They run none of the program's code, and keep none of its objects.

def _is_a(given: object, wanted: type) -> bool:
    """Unlike isinstance, it does not ask the object."""
    return issubclass(type(given), wanted)


def _class_name(of: object) -> str:
    return f"{type(of).__module__}.{type(of).__qualname__}".removeprefix("builtins.")


def _name_in(names: Iterable[tuple[object, object]], held: object) -> str | None:
    return next((name for name, value in names if value is held and type(name) is str), None)


def _attributes_of(holder: object) -> list[tuple[object, object]]:
    found: list[tuple[object, object]] = []
    for base in type(holder).__mro__:
        for name, slot in list(vars(base).items()):
            if _is_a(slot, types.GetSetDescriptorType if name == "__dict__" else types.MemberDescriptorType):
                try:
                    value = slot.__get__(holder)
                except AttributeError:
                    continue
                found += list(value.items()) if name == "__dict__" and value else [(name, value)]
    return found


def _name_of_place(holder: object, held: object) -> str | None:
    """Names the variable or attribute in which `holder` has `held`, if it has it in one."""
    if type(holder) is dict:
        name = _name_in(list(holder.items()), held)
        for owner in gc.get_referrers(holder) if name else ():
            if _is_a(owner, types.ModuleType):
                return f"the variable {name} of the module {holder.get('__name__')}"
            if _is_a(owner, type) and vars(owner).get(name) is held:
                return f"the attribute {name} of the class {owner.__qualname__}"
            if any(each is name and value is held for each, value in _attributes_of(owner)):
                return f"the attribute {name} of a {_class_name(owner)}"
    elif _is_a(holder, types.CellType):
        for closure in [each for each in gc.get_referrers(holder) if type(each) is tuple]:
            for function in gc.get_referrers(closure):
                if _is_a(function, types.FunctionType) and function.__closure__ is closure:
                    name = _name_in(zip(function.__code__.co_freevars, closure), holder)
                    return f"the variable {name} of the closure {function.__qualname__}"
    elif name := _name_in(_attributes_of(holder), held):
        return f"the attribute {name} of a {_class_name(holder)}"
    return None


def _places_of(held: object, depth: int) -> list[str]:
    """Goes up through containers until one has a name."""
    places: list[str] = []
    holders = gc.get_referrers(held)
    del holders[_MOST_HOLDERS:]
    while holders:
        holder = holders.pop()
        if place := _name_of_place(holder, held):
            places.append(place)
        elif depth < _MOST_CONTAINERS and type(holder) in (list, tuple, dict, set, frozenset, collections.deque):
            for outer in _places_of(holder, depth + 1):
                places.append(f"a {_class_name(holder)} in {outer}")
    return places


def explain(found: object) -> bytes:
    """Says which class an exported object has, or what holds a proxy."""
    if _is_a(found, _native.Proxy):
        places = sorted(set(_places_of(found, 0)))[:_MOST_HOLDERS]
        text = "held by " + (" and by ".join(places) or "a local variable, or by something that has no name")
    else:
        text = f"a Python {_class_name(found)}"
    return text.encode(errors="backslashreplace")
