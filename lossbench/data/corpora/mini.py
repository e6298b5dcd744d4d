"""The `mini` corpora, from the folder that `LOSSBENCH_DATA` names, or else downloaded and cached.

The music is 13 Music Delta songs from MedleyDB, as republished in MDB Drums (CC BY-NC-SA 4.0).
The events are the clips of ESC-10 (CC BY 3.0). The speech is from LibriSpeech (CC BY 4.0).
"""

import csv
import json
import os
import re
import shutil
from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import torch
from filelock import FileLock
from tqdm import tqdm

from ... import audio
from ..._core import digests
from ..._core.constants import STEMS
from ..._core.downloads import Unreachable, cache, offline
from ..._core.downloads import download as download_file
from ..._core.errors import InputError, choose
from ..._core.files import SHIPPED, cached_by_file, contents
from ..._core.groups import grouped
from ..examples import SPLITS
from .archives import extract

MANIFESTS = {kind: SHIPPED / f"mini_{kind}.tsv" for kind in ("music", "events", "speech")}
MANIFESTS["listening"] = SHIPPED / "listening.tsv"
LAYOUTS = {
    "music": "music/{train,valid,test}/<song>/{vocals,drums,bass,other}.flac",
    "events": "events/{train,valid,test}/<class>/*.ogg",
    "speech": "speech/{train,valid,test}/<speaker>/*.flac",
    "listening": "listening/<test>/, with the files that data/listening.tsv lists",
}
RATE = 16000
ENVELOPES = SHIPPED / "mini_music_envelopes.json"
"""Each stem's `envelope`. Its bytes depend on the encoder's version, so it has no checksum."""
FILE_URL = r"https://raw\.githubusercontent\.com/([^/]+/[^/]+)/([0-9a-f]{40})/(.+)"
ARCHIVE_URL = "https://github.com/{}/archive/{}.zip"
FEWEST_FOR_AN_ARCHIVE = 8
_REMEDY = "set LOSSBENCH_DATA to a copy of the corpus"

Row = dict[str, str]


def files(kind: str, split: str) -> list[Path]:
    """A split's folders of `music`, or clips of `events` or `speech`, downloaded if need be."""
    return list(_items(fetch((split,), kind=kind), kind, [split]))


def listed(kind: str, split: str) -> list[Path]:
    """As `files`, but relative to the corpus's folder, and with no download."""
    return list(_items(Path(), kind, [split]))


def fetch(splits: tuple[str, ...] = SPLITS, *, kind: str = "music", download: bool = True) -> Path:
    """Put these splits of `music`, `events` or `speech` on disk. Returns the folder above it.

    The splits of the kind `listening` are its tests. Without `download`, whatever is missing
    raises `Unavailable`.
    """
    choose("mini corpus", kind, MANIFESTS)
    if kind == "listening" and splits == SPLITS:  # each may be in the given folder or the cache
        tests = dict.fromkeys(row["file"].split("/")[1] for row in _rows(kind))
        roots = [fetch((test,), kind=kind, download=download) for test in tests]
        return roots[0]
    root, is_given = _root(kind, splits[0])
    title = f"listening test {splits[0]}" if kind == "listening" else f"mini {kind}"
    listed = _items(root, kind, splits)
    if not (faulty := _faulty(root, listed)):
        return root
    damaged = [item for item in faulty if _present(item)]
    if is_given and damaged:
        raise _altered(damaged[0])
    if is_given:
        raise InputError(
            f"LOSSBENCH_DATA names {root}, but {faulty[0]} is missing or incomplete. "
            f"{contents(root)} Expected {LAYOUTS[kind]}. Unset the variable to download it."
        )
    if not download or offline():
        fault = f"{damaged[0]} is damaged" if damaged else f"This machine lacks the {title}"
        why = ", and LOSSBENCH_OFFLINE is set. Unset it to download them" if download else ""
        raise Unreachable(fault + why)
    root.mkdir(parents=True, exist_ok=True)
    with FileLock(root / f"{kind}.lock"):  # another process may have held it, and done the work
        if kind != "music":  # whose archive is over five times the size of the tracks that we use
            _unpack_archives(kind, root, [listed[item][0] for item in _faulty(root, listed)])
        for item in tqdm(_faulty(root, listed), title, delay=2, leave=False):
            if kind == "music":
                _make_song(item, listed[item], root / "raw")
            else:
                _download(listed[item][0], item)
    return root


def refuse_altered(kind: str) -> None:
    """The book's records are of the real corpus, so none may stand for a copy that was changed."""
    root, is_given = _root(kind)
    present = {k: v for k, v in _items(root, kind, SPLITS).items() if is_given and _present(k)}
    if present and (altered := _faulty(root, present)):
        raise _altered(altered[0])


def _altered(item: Path) -> InputError:
    return InputError(
        f"{item} is not as the mini corpus has it. Restore it, or unset LOSSBENCH_DATA to download "
        "the corpus. To train on changed audio, give its own folder as data"
    )


def _root(kind: str, split: str = "") -> tuple[Path, bool]:
    """The folder above a corpus, and whether `LOSSBENCH_DATA` names it."""
    given = os.environ.get("LOSSBENCH_DATA")
    if given and (kind != "listening" or Path(given, kind, split).expanduser().is_dir()):
        return Path(given).expanduser(), True
    return cache(), False


def _items(root: Path, kind: str, splits: Iterable[str]) -> dict[Path, list[Row]]:
    """The files to download for each song's folder, or for each clip."""
    rows = [row for split in splits for row in _rows(kind) if row["file"].split("/")[1] == split]
    if kind == "music":
        return grouped(rows, lambda row: (root / row["file"]).parent)
    return {root / row["file"]: [row] for row in rows}


def _rows(kind: str) -> list[Row]:
    with MANIFESTS[kind].open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def _present(item: Path) -> bool:
    return item.is_file() or all((item / f"{stem}.flac").is_file() for stem in STEMS)


def _faulty(root: Path, listed: dict[Path, list[Row]]) -> list[Path]:
    """The clips and songs that are missing, or that are not what the manifest describes."""
    checksums = digests.of_files(root, (item for item in listed if item.is_file()))

    def is_sound(item: Path) -> bool:
        if item in checksums:
            return checksums[item] == listed[item][0]["source_sha256"]
        return item.is_dir() and _present(item) and _is_the_song(item)

    return [item for item in listed if not is_sound(item)]


def _is_the_song(folder: Path) -> bool:
    expected = json.loads(ENVELOPES.read_bytes()).get(f"{folder.parent.name}/{folder.name}")
    try:
        found = [envelope(folder / f"{stem}.flac") for stem in STEMS]
    except InputError:
        return False
    return expected is None or np.allclose(found, expected, rtol=2e-3, atol=1e-4)


@cached_by_file(256)
def envelope(path: Path) -> list[float]:
    """A stem's seconds, and the RMS of each eighth of it."""
    wave, rate = audio.read(path)
    levels = (float(part.square().mean().sqrt()) for part in wave.tensor_split(8, -1))
    return [round(each, 5) for each in (wave.shape[-1] / rate, *levels)]


def _unpack_archives(kind: str, root: Path, needed: list[Row]) -> None:
    """Take a corpus's files from its repository's archive, where many of them are needed."""
    by_archive = defaultdict[str, dict[str, Row]](dict)
    for row in _rows(kind):
        if found := re.fullmatch(FILE_URL, row["source_url"]):
            by_archive[ARCHIVE_URL.format(found[1], found[2])][unquote(found[3])] = row
    for url, rows in by_archive.items():
        if sum(row in needed for row in rows.values()) >= FEWEST_FOR_AN_ARCHIVE:
            extract(url, None, root, partial(_place, rows), _REMEDY)


def _place(rows: dict[str, Row], name: Path) -> str:
    """A repository's archive has all its files in one folder."""
    return rows.get("/".join(name.parts[1:]), {}).get("file", "")


def _make_song(folder: Path, rows: list[Row], raw: Path) -> None:
    """Sum each stem's tracks, resample, give all stems one RMS, and put the highest peak at 0.9."""
    tracks = [audio.read(_download(row, raw / f"{row['source_sha256']}.wav")) for row in rows]
    length = max(wave.shape[-1] for wave, _ in tracks)
    stems = torch.zeros(len(STEMS), length)
    for row, (wave, _) in zip(rows, tracks, strict=True):
        stems[STEMS.index(Path(row["file"]).stem)] += audio.fit(wave.mean(0), length)
    stems = audio.resample(stems, tracks[0][1], RATE)
    stems = stems / stems.square().mean(-1, keepdim=True).sqrt().clamp_min(1e-12)
    stems = stems * 0.9 / torch.maximum(stems.abs().max(), stems.sum(0).abs().max())
    for name, stem in zip(STEMS, stems, strict=True):
        audio.write(folder / f"{name}.flac", stem, RATE)
    shutil.rmtree(raw)


def _download(row: Row, path: Path) -> Path:
    return download_file(row["source_url"], row["source_sha256"], path, _REMEDY)
