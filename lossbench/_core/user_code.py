"""The user's own losses and models.

Each goes by a name like `my_loss@3fa9c2d1e0`, which ends in a fingerprint of its code. So changed
code makes a new run, and a record holds only that name: opening one never runs anything.
"""

import importlib
import inspect
import re
import sys
import traceback
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from .copies import ForWorkers, fresh
from .errors import InputError, choose
from .fingerprint import is_installed, reach, users_modules
from .registry import REGISTRIES, Registry

KNOWN = Registry[Any]("own code")
"""What this process has been given. Workers get a copy."""
_IMPORTED: set[str] = set()


def is_own(name: object) -> bool:
    return isinstance(name, str) and bool(re.fullmatch(r"\w+@[0-9a-f]{10}", name))


def is_path(text: object) -> bool:
    """Whether this is meant as `file.py:name`."""
    return isinstance(text, str) and bool(re.search(r"\.py\b|:", text))


def plain(name: str) -> str:
    """A name, or a sum of names, without fingerprints."""
    return re.sub(r"@[0-9a-f]{10}", "", name)


def register(code: Any) -> str:
    """The name of a function, a class or a module; or of `file.py:name`."""
    if isinstance(code, str):
        title, code = code.rpartition(":")[2], load(code)
    else:
        title = getattr(getattr(code, "func", code), "__name__", type(code).__name__)
    if not callable(code):
        raise InputError(f"{title} is not a function or an nn.Module; got {code!r:.60}")
    name = f"{re.sub(r'[^0-9A-Za-z_]', '', title) or 'own'}@{_by_value(code)}"
    KNOWN[name] = code
    return name


def _by_value(code: Any) -> str:
    """Make workers get this code as it is now, and not later edits. Returns its fingerprint."""
    from cloudpickle import register_pickle_by_value

    digest, reached = reach(code)
    for module in users_modules(reached) & sys.modules.keys():
        register_pickle_by_value(sys.modules[module])
    return digest


def code_of(settings: str) -> list[tuple[str, str, Any, str]]:
    """The user's code that a run's settings name, for a worker: each entry's registry, its name,
    itself and its fingerprint."""
    own = ((x, name) for x in REGISTRIES.values() for name in x.keys() - x.built_in)
    code = [(x.kind, k, x[k], x.fingerprints.get(k, "")) for x, k in own if k in settings]
    _by_value([entry for _, _, entry, declared in code if declared])
    return ForWorkers(code)


def copy_of(name: str) -> Any:
    """A fresh copy of the code, which nothing else can have changed or will see."""
    if name not in KNOWN:
        raise InputError(f"{plain(name)} is your own code: give that code to compare again")
    with blamed(f"Copying {plain(name)}"):
        return fresh(KNOWN[name])


def load(spec: str) -> Any:
    """Run `file.py` as it is now, and return its `name`. It may import the files beside it."""
    file, _, name = spec.rpartition(":")
    if not file.endswith(".py"):
        raise InputError(f"Name your code as file.py:function; got {spec!r}")
    if not (path := Path(file).expanduser().resolve()).is_file():
        raise InputError(f"{path} does not exist")
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    module = ModuleType(f"_lossbench_own_{uuid.uuid4().hex}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    with _fresh_imports(path.parent), blamed(path.name):
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    public = [k for k, v in vars(module).items() if callable(v) and (k == name or k[0] != "_")]
    return getattr(module, choose(f"name in {path.name}", name, public))


@contextmanager
def _fresh_imports(folder: Path) -> Iterator[None]:
    """Read again the files that the last load imported. Leave no .pyc, which can miss an edit."""
    while _IMPORTED:
        sys.modules.pop(_IMPORTED.pop(), None)
    before, setting, sys.dont_write_bytecode = set(sys.modules), sys.dont_write_bytecode, True
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.dont_write_bytecode = setting
        for name in sys.modules.keys() - before:
            file = vars(sys.modules[name]).get("__file__")
            if not is_installed(file) and Path(str(file)).is_relative_to(folder):
                _IMPORTED.add(name)


def accepted(code: Callable[..., Any], **offered: Any) -> dict[str, Any]:
    """Those of the `offered` keyword arguments that `code` names."""
    try:
        asked = inspect.signature(code if inspect.isclass(code) else getattr(code, "forward", code))
    except ValueError:  # one of torch's own, written in C++
        return {}
    return {name: value for name, value in offered.items() if name in asked.parameters}


@contextmanager
def blamed(what: str) -> Iterator[None]:
    """Turn an exception in the user's code into one line, with the place in that code."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [each for each in frames if not is_installed(each.filename)]
        place = f" at {_file_name(own[-1].filename)}, line {own[-1].lineno}" if own else ""
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"{what} raised {type(error).__name__}{place}: {cause}") from error


def _file_name(filename: str) -> str:
    """A Jupyter kernel gives each cell a temporary file, whose name would tell a reader nothing."""
    path = Path(filename)
    return "its cell" if path.parent.name.startswith("ipykernel_") else path.name
