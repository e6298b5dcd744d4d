"""A hash of what a function or a module would compute."""

import dis
import hashlib
import importlib.util
import re
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import torch

from .files import PACKAGE

_STORED_AS = {"lossbench.losses.declarations": "lossbench.losses.base"}
_STORED_AS |= {f"lossbench.data.corpora.{x}": f"lossbench.data.{x}" for x in ("mini", "listening")}
_STORED_AS |= {"Loss.gram_factor": "Loss.condensed"}
"""A run's key holds the module and the name of each library function that a user's loss calls. So
these are part of the stored format, and a function that moves keeps its first name here."""
_INSTALLED = (*(sysconfig.get_path(k) for k in ("stdlib", "purelib", "platlib")), f"{PACKAGE}/")
_INSTALLED += (*site.getsitepackages(), site.getusersitepackages(), "<frozen")


def is_installed(file: str | None) -> bool:
    """Whether a source file belongs to Python or a library, and so not to the user."""
    return file is None or file.startswith(_INSTALLED)


def fingerprint(code: Any) -> str:
    """Covers the bytecode, and all that it reaches: helpers, constants, defaults and weights.

    Comments, line numbers and unused neighbours are no part of it. A library counts by name.
    """
    return reach(code)[0]


def reach(code: Any) -> tuple[str, list[Any]]:
    """The fingerprint, and every object that it covers, in a fixed order."""
    digest, seen = hashlib.sha256(), dict[int, Any]()

    def add(thing: Any) -> None:
        if isinstance(thing, str | bytes | int | float | complex | None):
            digest.update(repr(thing).encode() + b",")
        elif id(thing) not in seen:
            seen[id(thing)] = thing  # kept alive, so that no other takes its id
            for part in _parts(thing):
                add(part)
        else:
            add(list(seen).index(id(thing)))

    add(code)
    return digest.hexdigest()[:10], list(seen.values())


def users_modules(objects: list[Any]) -> set[str]:
    """The names of the user's modules that any of these come from."""
    held = (x for x in objects if isinstance(x, ModuleType | type | FunctionType))
    return {_home(each) for each in held if is_users(each)}


def _parts(thing: Any) -> Iterator[Any]:
    yield type(thing).__name__
    if isinstance(thing, torch.Tensor):
        flat = thing.detach().cpu().to_dense().contiguous().flatten()
        yield from (str(thing.dtype), str(thing.shape), flat.view(torch.uint8).numpy())
    elif isinstance(thing, np.ndarray):
        yield from (str(thing.dtype), str(thing.shape), hashlib.sha256(thing.tobytes()).digest())
    elif isinstance(thing, dict):
        yield from (part for pair in thing.items() for part in pair)
    elif isinstance(thing, list | tuple | set | frozenset):
        yield from thing if isinstance(thing, list | tuple) else sorted(thing, key=repr)
    elif isinstance(thing, CodeType):
        yield from (thing.co_code, *thing.co_names, *thing.co_varnames, *thing.co_consts)
    elif isinstance(thing, FunctionType):
        yield from _of_function(thing)
    elif isinstance(thing, MethodType):
        yield from (thing.__func__, thing.__self__)
    elif isinstance(thing, partial):
        yield from (thing.func, thing.args, thing.keywords)
    elif isinstance(thing, property | cached_property):
        yield thing.fget if isinstance(thing, property) else thing.func
    elif isinstance(thing, torch.ScriptFunction | torch.jit.ScriptModule):
        yield re.sub(r"#.*|___torch_mangle_\d+\.|_lossbench_own_\w+", "", str(thing.inlined_graph))
        yield thing.state_dict() if isinstance(thing, torch.nn.Module) else None
    elif isinstance(thing, ModuleType | type):
        yield thing.__name__
        if is_users(thing):
            yield from getattr(thing, "__bases__", ())
            yield {k: v for k, v in vars(thing).items() if callable(v) or k[:2] != "__"}
    elif hasattr(thing, "__wrapped__"):
        yield thing.__wrapped__
    elif isinstance(thing, torch.nn.Module) or is_users(type(thing)):
        yield from (type(thing), getattr(thing, "__dict__", None))
    else:
        yield re.sub(r"0x[0-9a-f]+", "", repr(thing))


def _home(thing: ModuleType | type | FunctionType) -> str:
    return thing.__name__ if isinstance(thing, ModuleType) else thing.__module__


def is_users(thing: ModuleType | type | FunctionType) -> bool:
    name = _home(thing)
    return name == "__main__" or not is_installed(getattr(sys.modules.get(name), "__file__", None))


def _of_function(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not yet assigned
            yield cell.cell_contents
    if is_installed(function.__code__.co_filename):
        yield from (_STORED_AS.get(x, x) for x in (function.__module__, function.__qualname__))
        return
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
    for step in _instructions(function.__code__):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield function.__globals__.get(step.argval)
        elif step.opname == "IMPORT_NAME":  # inside the function, so perhaps not imported yet
            with suppress(ImportError, ValueError):
                spec = importlib.util.find_spec(step.argval)
                if spec and spec.has_location and not is_installed(spec.origin):
                    yield Path(str(spec.origin)).read_bytes()


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)
