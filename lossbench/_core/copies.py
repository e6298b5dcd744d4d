"""Copies of the user's code: a fresh one for each run, and the state that it gathers there."""

import copy
import io
import pickle
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.utils.parametrize import is_parametrized

from .fingerprint import is_users, reach

_SCALARS = bool, int, float, str, type(None)
_STRUCTURE = (
    *(*_SCALARS, bytes, tuple, list, dict, set, frozenset, nn.Module, partial, property),
    *(type, ModuleType, FunctionType, MethodType, CellType, staticmethod, classmethod),
)
_ABSENT = object()


@cache
def _pickler() -> Any:
    from cloudpickle import Pickler

    class WithParametrizations(Pickler):
        """torch refuses to pickle a module that `parametrizations.weight_norm` has given a class
        of its own, but cloudpickle can send that class along."""

        def reducer_override(self, thing: Any) -> Any:
            if isinstance(thing, nn.Module) and is_parametrized(thing):
                return object.__new__, (type(thing),), vars(thing)
            return super().reducer_override(thing)

    return WithParametrizations


class ForWorkers(list):
    """A list of the user's code, which can be sent to another process."""

    def __reduce__(self) -> tuple[Any, ...]:
        _pickler()(file := io.BytesIO()).dump(list(self))
        return pickle.loads, (file.getvalue(),)


def fresh(code: Any) -> Any:
    """A copy that shares no state with `code`: no attribute, closure, global or class attribute.

    It is what a worker would receive. Libraries are shared, and so is whatever cannot be copied,
    such as an open file.
    """
    aside, memo = list[Any](), dict[int, Any]()

    class Copier(_pickler()):  # type: ignore[misc]
        def persistent_id(self, thing: Any) -> int | None:
            if isinstance(thing, Tensor) and not thing.is_leaf:  # such as `weight_norm`'s result
                aside.append(thing.detach().clone())
            elif isinstance(thing, Tensor | torch.jit.ScriptModule):
                aside.append(copy.deepcopy(thing, memo))
            elif isinstance(thing, CodeType):  # which cannot change, and keeps its file's name
                aside.append(thing)
            elif isinstance(thing, _STRUCTURE) or self._can_copy(thing):
                return None
            else:
                aside.append(thing)
            return len(aside) - 1

        def _can_copy(self, thing: Any) -> bool:
            try:
                return type(thing) in self.dispatch_table or bool(thing.__reduce_ex__(4))
            except (TypeError, RuntimeError, pickle.PickleError):
                return False

        def reducer_override(self, thing: Any) -> Any:
            reduced = super().reducer_override(thing)
            if reduced is not NotImplemented and reduced[0].__name__ == "_make_skeleton_class":
                # Without its id, cloudpickle makes a new class, and leaves the user's alone.
                *definition, _, extra = reduced[1]
                return reduced[0], (*definition, None, extra), *reduced[2:]
            return reduced

    class Reader(pickle.Unpickler):
        def persistent_load(self, index: int) -> Any:
            return aside[index]

    Copier(file := io.BytesIO()).dump(code)
    return Reader(io.BytesIO(file.getvalue())).load()


class State:
    """The weights of a `fresh` copy, and the numbers, texts and tensors that it has changed.

    They may lie in attributes, lists, dicts, closures or globals.
    """

    def __init__(self, code: Any) -> None:
        reached = reach(code)[1]
        resting = (x for x in reached if isinstance(x, nn.Module) and not x.training)
        frozen = {id(weight) for module in resting for weight in module.parameters()}
        weights = (x for x in reached if isinstance(x, nn.Parameter) and x.requires_grad)
        self.weights = [weight for weight in weights if id(weight) not in frozen]
        """Those that learn: they require a gradient, and are in no module in eval mode."""
        self._holders = list({id(x): x for each in reached for x in _holders(each)}.values())
        self._first = [_entries(each) for each in self._holders]

    def state_dict(self) -> list[list[Any]]:
        """[holder, key, value] for each entry that may differ in a fresh copy."""
        learning, saved = set(map(id, self.weights)), []
        for place, (holder, first) in enumerate(zip(self._holders, self._first, strict=True)):
            for key, value in _entries(holder).items():
                if isinstance(value, nn.Parameter):
                    may_differ = id(value) in learning
                else:
                    changed = value is not first.get(key, _ABSENT)
                    may_differ = changed or isinstance(value, Tensor | list)
                if may_differ:
                    saved.append([place, key, value])
        return saved

    def load_state_dict(self, saved: list[list[Any]]) -> None:
        for place, key, value in saved:
            holder = self._holders[place]
            before = _entries(holder).get(key)
            if isinstance(before, Tensor) and isinstance(value, Tensor):
                before.data = value.to(before.device)
            elif isinstance(holder, list):
                holder[:] = value
            elif isinstance(holder, dict):
                holder[key] = value
            else:
                setattr(holder, key, value)


def _holders(thing: Any) -> Iterator[Any]:
    if isinstance(thing, dict | list) or (isinstance(thing, type | ModuleType) and is_users(thing)):
        yield thing
    elif isinstance(thing, FunctionType) and is_users(thing):
        yield from (vars(thing), thing.__globals__, *(thing.__closure__ or ()))


def _entries(holder: Any) -> dict[str | int, Any]:
    """What a holder has now that a run's file can store."""
    entries: dict[Any, Any]
    if isinstance(holder, list):
        return {0: list(holder)} if all(map(_is_plain, holder)) else {}
    if isinstance(holder, CellType):
        entries = {}
        with suppress(ValueError):  # not yet assigned
            entries = {"cell_contents": holder.cell_contents}
    else:
        entries = holder if isinstance(holder, dict) else vars(holder)
    named = {k: v for k, v in entries.items() if isinstance(k, str | int) and str(k)[:2] != "__"}
    return {key: value for key, value in named.items() if _is_plain(value)}


def _is_plain(value: Any) -> bool:
    return isinstance(value, (*_SCALARS, Tensor))
