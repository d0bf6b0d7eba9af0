"""Makes the two classes of an interface: the one that owners inherit from, and that of its proxies."""
from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import Unimplemented
from ._names import Spelled, annotation, dotted, python_names
from ._objects import Attribute, InterfaceType, Object, StoredAttribute, bind
from ._read_only import reader_for
from ._structs import default_of

if TYPE_CHECKING:
    from ._idl import Idl


@dataclasses.dataclass
class Feature:
    """An operation, or an attribute with its getter and any setter."""

    name: str
    declaration: _native.Declaration
    doc: str
    operations: list[_native.Operation]

    @property
    def is_attribute(self) -> bool:
        return self.declaration["kind"] == "attribute"


def _signature(declaration: _native.Declaration, facts: _native.OperationFacts, names: list[str]) -> inspect.Signature:
    """Python wants a default for every parameter after one that has it, so only those at the end are shown."""
    parameters: list[inspect.Parameter] = []
    shows_defaults = True
    for name, each in reversed(list(zip(names, (each for each in facts["parameters"] if each["is_input"])))):
        shows_defaults = shows_defaults and each["default"] is not None
        default = default_of(each["type"], each["default"]) if shows_defaults else inspect.Parameter.empty
        parameters.append(inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=default,
                                            annotation=Spelled(annotation(each["type"]))))
    parameters.append(inspect.Parameter("self", inspect.Parameter.POSITIONAL_OR_KEYWORD))
    outputs = [annotation(each["type"]) for each in facts["parameters"] if each["is_output"]]
    if declaration["type"] and outputs:
        outputs.insert(0, outputs.pop())
    returned = f"tuple[{', '.join(outputs)}]" if len(outputs) > 1 else outputs[0] if outputs else "None"
    return inspect.Signature(parameters[::-1], return_annotation=Spelled(returned))


def _docstring(declaration: _native.Declaration) -> str:
    notes = [f"{child['name']}: {' '.join(child['comment'].split())}"
             for child in declaration["children"] if child["comment"]]
    raised = dict.fromkeys(dotted(name) for facts in declaration["operations"] for name in facts["raises"])
    if raised:
        notes.append(f"Raises {', '.join(raised)}.")
    return "\n\n".join(filter(None, [declaration["comment"], "\n".join(notes)]))


def _unimplemented(interface: str, feature: Feature) -> Callable[..., Any]:
    def method(*arguments: object, **keywords: object) -> Any:
        raise Unimplemented(f"the object has no method for {interface}.{feature.name}")

    method.__name__ = feature.name
    method.__qualname__ = f"{dotted(interface)}.{feature.name}"
    method.__doc__ = feature.doc
    method.__signature__ = feature.operations[0].__signature__  # type: ignore[attr-defined]
    return method


class Interface:
    """All that Python has for one interface of one IDL."""

    def __init__(self, idl: Idl, declaration: _native.Declaration) -> None:
        self.idl = idl
        self.declaration = declaration
        self.name = declaration["scoped_name"]
        self.lineage = {self.name, *declaration["ancestors"]}
        self.ancestors = [idl.interface(name) for name in declaration["ancestors"]]
        inherited = [feature for ancestor in self.ancestors for feature in ancestor.own_features]
        children = declaration["children"]
        names = python_names([child["name"] for child in children], {feature.name for feature in inherited})
        self.own_features: list[Feature] = list(map(self._feature, names, children))
        self._methods: dict[tuple[frozenset[str], frozenset[str]], _native.Methods] = {}
        self._classes: dict[str, Any] = {}

    @property
    def features(self) -> list[Feature]:
        """These are in the order of the table of methods."""
        return [feature for each in (*self.ancestors, self) for feature in each.own_features]

    def _feature(self, name: str, declaration: _native.Declaration) -> Feature:
        feature = Feature(name, declaration, _docstring(declaration), [])
        for facts in declaration["operations"]:
            inputs = python_names([each["name"] for each in facts["parameters"] if each["is_input"]], {"self"})
            operation = _native.Operation(self.idl, self.name, facts["position"], name, tuple(inputs))
            operation.__doc__ = feature.doc
            operation.__signature__ = _signature(declaration, facts, inputs)
            feature.operations.append(operation)
        return feature

    def methods(self, stored: frozenset[str], coroutines: frozenset[str]) -> _native.Methods:
        """Returns the table of methods for objects with those stored attributes and those `async def` methods."""
        key = stored, coroutines
        if key not in self._methods:
            operations = [None if feature.name in stored else operation
                          for feature in self.features for operation in feature.operations]
            self._methods.setdefault(key, _native.Methods(self.idl, self.name, tuple(operations), coroutines))
        return self._methods[key]

    def _once(self, role: str, make: Callable[[], type]) -> Any:
        """Where threads make a class at the same time, all of them get the first."""
        return self._classes.get(role) or self._classes.setdefault(role, make())

    # ---- For owners

    def _for_owner(self, feature: Feature) -> object:
        kind = feature.declaration["type"]
        if not feature.is_attribute or not kind:
            return _unimplemented(self.name, feature)
        if self.declaration["is_replicable"]:
            return StoredAttribute(feature.name, kind, feature.doc, feature.operations[0])
        return Attribute(feature.name, kind, feature.doc)

    def _make_owner_class(self) -> type:
        """All classes list their ancestors in one order, so Python finds an order for any inheritance."""
        ancestors = sorted(self.ancestors, key=lambda each: (-len(each.ancestors), each.name))
        stored = [each for each in self.features if each.is_attribute and self.declaration["is_replicable"]]
        namespace = {feature.name: self._for_owner(feature) for feature in (*stored, *self.own_features)}
        namespace.update(__doc__=self.declaration["comment"] or f"The interface {self.name}.", _netobj_name=self.name)
        made: Any = InterfaceType(self.declaration["name"], (*(each.owner_class for each in ancestors), Object),
                                  namespace)
        bind(made, self)
        return self.idl.christen(made, self.declaration)

    @property
    def owner_class(self) -> Any:
        return self._once("owner", self._make_owner_class)

    # ---- For proxies

    @staticmethod
    def _for_proxy(feature: Feature) -> object:
        kind = feature.declaration["type"]
        if not feature.is_attribute or not kind:
            return feature.operations[0]
        getter, *setters = feature.operations
        return property(reader_for(getter, kind), setters[0] if setters else None, doc=feature.doc or " ")

    def _make_proxy_class(self) -> type:
        namespace = {feature.name: self._for_proxy(feature) for feature in self.features}
        module, _, name = dotted(self.name).rpartition(".")
        return type(name, (_native.Proxy,), {**namespace, "__slots__": (), "__module__": module or "idl",
                                             "__doc__": self.declaration["comment"] or f"A proxy for a {self.name}.",
                                             "_netobj_interface": self})

    @property
    def proxy_class(self) -> Any:
        return self._once("proxy", self._make_proxy_class)
