"""The SHA-256 of files, kept in the cache so that a large corpus is read only once."""

import hashlib
import json
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from tqdm import tqdm

from .downloads import cache
from .errors import InputError
from .files import atomic, sha256, stamp


def of_files(root: Path, paths: Iterable[Path]) -> dict[Path, str]:
    """The SHA-256 of each of these files under `root`. Only those that changed are read."""
    name = hashlib.sha256(os.fsencode(root.resolve())).hexdigest()[:32]
    place = cache() / "digests" / f"{name}.json"
    known = _stored(place)
    began = time.time_ns()
    stamps = {path: stamp(path) for path in paths}
    keys = {path: f"{os.path.relpath(path, root)}\0{stamps[path]}" for path in stamps}
    found = {path: known[key] for path, key in keys.items() if key in known}
    unread = [path for path in keys if path not in found]
    for path in tqdm(unread, f"Reading {root.name}", unit=" files", delay=5, leave=False):
        found[path] = sha256(path)
    if new := {keys[path]: found[path] for path in unread if _settled(stamps[path], began)}:
        names = {key.partition("\0")[0] for key in new}
        kept = {key: value for key, value in known.items() if key.partition("\0")[0] not in names}
        with suppress(InputError, OSError), atomic(place) as scratch:  # it is only a cache
            scratch.write_text(json.dumps(kept | new))
    return {path: found[path] for path in keys}


def of_folder(root: Path, paths: Iterable[Path]) -> str:
    """One digest of these files' contents and places under `root`, wherever `root` is."""
    files = of_files(root, paths).items()
    listing = sorted((Path(os.path.relpath(path, root)).as_posix(), each) for path, each in files)
    return hashlib.sha256(json.dumps(listing).encode()).hexdigest()[:16]


def _stored(place: Path) -> dict[str, str]:
    try:
        return dict(json.loads(place.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _settled(stamp: tuple[int, ...], now: int) -> bool:
    """Whether a later edit would change the stamp. Some file systems count in steps of 2 s."""
    _, _, changed, _ = stamp
    tick = 2 * 10**9 if changed % 10**9 == 0 else 10**7
    return abs(now - changed) > tick
