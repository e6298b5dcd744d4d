"""Where files live, how they are written, and how bad input is reported."""

import difflib
import errno
import hashlib
import math
import os
import re
import reprlib
import shutil
import time
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager, suppress
from functools import lru_cache, wraps
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from . import _limits

PACKAGE = Path(__file__).resolve().parent
# A wheel carries book/ and data/ inside the package; a checkout has them beside it.
ROOT = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parent
SHIPPED = ROOT / "data"
STEMS = ("vocals", "drums", "bass", "other")
TWO_STEMS = ("vocals", "accompaniment")
PRESETS = ("smoke", "cpu", "gpu", "paper")
POSTFILTERS = ("none", "softmask", "wiener", "consistency")
MOST_SOURCES, MOST_CHANNELS, RATES = 32, 32, (1000, 384_000)
T = TypeVar("T")


class InputError(ValueError):
    """Something that the user supplied is wrong. The message says what, and is all they need."""


def shown(value: object) -> str:
    """A value's `repr` for a message, shortened if it is long or deeply nested."""
    short = reprlib.Repr()
    short.maxlevel, short.maxstring, short.maxother, short.maxlong = 2, 160, 80, 30
    try:
        text = short.repr(value)
    except ValueError:  # Python prints at most 4,300 digits
        return "a number with thousands of digits"
    return text if len(text) <= 160 else f"{text[:157]}..."


def choose(what: str, value: object, choices: Iterable[str]) -> str:
    """Return `value` if it is one of `choices`; otherwise raise an error that lists them."""
    choices = list(choices)
    if isinstance(value, str) and value in choices:
        return value
    close = difflib.get_close_matches(shown(value).strip("'"), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(choices) or "none"
    raise InputError(f"Unknown {what} {shown(value)}.{hint} Choose from: {listed}")


def number(
    name: str, value: Any, kind: type, least: float, most: float = math.inf, text: bool = True
) -> Any:
    """`value` as an int or a float, or an error that names the setting. It may be `text`.

    Without a `most`, the limit is the one that `_limits` has for this name.
    """
    parsed = math.nan
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, bool if text else bool | str):
            parsed = value if isinstance(value, int) else float(value)
            if kind is int and abs(parsed) >= 2**53:  # where a float drops digits
                parsed = int(value)
    if most == math.inf and parsed > (limit := _limits.of(name, kind)):
        raise too_large(name, value, limit)
    if least <= parsed <= most and (kind is float or int(parsed) == parsed):
        return kind(parsed)
    what = "whole number" if kind is int else "share" if most == 1 else "number"
    span = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
    raise InputError(f"{name} must be a {what} {span}; got {shown(value)}")


def too_large(name: str, value: object, limit: float) -> InputError:
    return InputError(f"{name} must be at most {limit:,}; got {shown(value)}")


def check_length(name: str, value: Sized, most: int = _limits.MOST_ITEMS) -> None:
    """Refuse a list with too many items, before anything is done for each."""
    with suppress(OverflowError):  # a range may be longer than `len` can say
        if len(value) <= most:
            return
    raise InputError(f"{name} must have at most {most:,} items; got {shown(value)}")


def check_limits(what: object, *, rate: int = 16000, channels: int = 1, sources: int = 1) -> None:
    """Refuse audio that is beyond any real use, before it takes all the memory."""
    if not RATES[0] <= rate <= RATES[1]:
        raise InputError(
            f"{what} has a rate of {rate:,} Hz. It must be {RATES[0]:,} to {RATES[1]:,}"
        )
    counts = dict(channels=(channels, MOST_CHANNELS), sources=(sources, MOST_SOURCES))
    for name, (count, most) in counts.items():
        if count > most:
            raise InputError(f"{what} has {count} {name}, and the limit is {most}")


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether an allocation failed, in Python, NumPy or torch, on any device."""
    if isinstance(error, InputError):  # as when it happened in a user's own loss or model
        return is_out_of_memory(error.__cause__)
    if isinstance(error, OSError):
        return error.errno == errno.ENOMEM
    words = r"out of memory|(allocate|not enough) memory|bad_alloc|ALLOC(ATION)?_FAILED"
    said = isinstance(error, RuntimeError) and re.search(words, str(error), re.IGNORECASE)
    return isinstance(error, MemoryError) or bool(said)


def contents(folder: Path) -> str:
    """A sentence on what a folder holds, to go before the layout that was expected."""
    if not folder.is_dir():
        above = f" {contents(folder.parent)}" if folder.parent.is_dir() else ""
        return f"{folder} is not a folder.{above}"
    names = sorted(each.name + "/" * each.is_dir() for each in folder.glob("[!.]*"))
    more = f" and {len(names) - 8} more" * (len(names) > 8)
    return f"{folder} holds {', '.join(names[:8]) or 'nothing'}{more}."


def stamp(path: Path) -> tuple[int, ...]:
    """What changes whenever a file is written or replaced, even by a copy that keeps its date."""
    if not path.exists():
        raise InputError(
            f"{path} {'is a link to nothing' if path.is_symlink() else 'does not exist'}"
        )
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def cached_by_file(most: int) -> Callable[[Callable[..., T]], Callable[..., T]]:
    """`lru_cache` for a function of a path and more, whose results do not outlive an edit."""

    def decorate(function: Callable[..., T]) -> Callable[..., T]:
        cached = lru_cache(most)(lambda stamp, *arguments: function(*arguments))
        return wraps(function)(lambda path, *more: cached(stamp(Path(path)), path, *more))

    return decorate


class Unwritable(InputError):
    """A folder is read-only."""


@contextmanager
def writing_in(folder: Path) -> Iterator[None]:
    """Report a read-only folder by its name, and not by that of some hidden file in it."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS):
            raise
        raise Unwritable(f"Cannot write in {folder}: choose another folder") from error


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only if the block succeeds."""
    scratch = path.with_name(f"{_mark(path)}{uuid.uuid4().hex}.part")
    try:
        with writing_in(path.parent):
            path.parent.mkdir(parents=True, exist_ok=True)
            scratch.touch()
        mode = scratch.stat().st_mode
        yield scratch
        scratch.chmod(mode)  # safetensors would leave a file that only its owner can read
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        _replace(scratch, path)
    except Exception as error:
        # safetensors gives only the system's words, and libsndfile not even those.
        said = any(os.strerror(code) in str(error) for code in (errno.ENOSPC, errno.EDQUOT))
        if said or (scratch.exists() and not shutil.disk_usage(scratch).free):
            raise InputError(
                f"The disk is full, so {path} was not written. Make room and try again: "
                "what was saved before is intact"
            ) from error
        raise
    finally:
        with suppress(OSError):
            scratch.unlink()


def _replace(scratch: Path, path: Path) -> None:
    """Windows refuses while a reader, such as a study's progress bar, has `path` open."""
    for _ in range(100):
        with suppress(PermissionError):
            scratch.replace(path)
            return
        time.sleep(0.05)
    scratch.replace(path)


def sweep(path: Path) -> None:
    """Remove the scratch files of writers of `path` that were killed. None may be at work."""
    for scratch in path.parent.glob(f"{_mark(path)}*.part"):
        scratch.unlink(missing_ok=True)


def _mark(path: Path) -> str:
    return f".{zlib.crc32(os.fsencode(path.name)):08x}-"


def check_format(path: object, found: object, known: int) -> None:
    """Refuse a stored file whose format version this release cannot read."""
    if not isinstance(found, int) or not 1 <= found <= known:
        raise InputError(
            f"{path} has format {shown(found)}, and this release reads formats up to {known}. "
            "A newer lossbench may have written it."
        )


class MissingPackage(InputError):
    """What was asked for needs a package that is not installed."""


def require(module: str, needed_by: str) -> Any:
    """Import a module that an install of only the core lacks, or say what to install."""
    try:
        return import_module(module)
    except ImportError as error:
        name = module.partition(".")[0].replace("_", "-")
        raise MissingPackage(f"{needed_by} needs {name}. Install it: pip install {name}") from error
