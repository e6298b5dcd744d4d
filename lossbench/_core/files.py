"""Where the library's files are, and how any file is written."""

import errno
import hashlib
import os
import shutil
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache, wraps
from pathlib import Path
from typing import TypeVar

from .errors import InputError

PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries book/ and data/ inside the package; a checkout has them beside it.
ROOT = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parent
SHIPPED = ROOT / "data"
T = TypeVar("T")


def contents(folder: Path) -> str:
    """A sentence on what a folder holds, to go before the layout that was expected."""
    if not folder.is_dir():
        above = f" {contents(folder.parent)}" if folder.parent.is_dir() else ""
        return f"{folder} is not a folder.{above}"
    names = sorted(f"{x.name}/" if x.is_dir() else x.name for x in folder.glob("[!.]*"))
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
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
