"""The `mini` music corpus: 13 Music Delta songs from MedleyDB, as republished in MDB Drums.

It is read from the folder that `LOSSBENCH_DATA` names, or else made in the user's cache from
downloaded raw tracks. The recordings are CC BY-NC-SA 4.0.
"""

import csv
import os
import shutil
from pathlib import Path

import torch
from filelock import FileLock
from tqdm import tqdm

from .. import audio
from .._common import SHIPPED, InputError
from .music import SPLITS, STEMS, Song, Stem

MANIFEST = SHIPPED / "mini_music.tsv"
LAYOUT = "music/{train,valid,test}/<song>/{vocals,drums,bass,other}.flac"
RATE = 16000

Row = dict[str, str]


class Unavailable(InputError):
    """The corpus is not on this machine, and cannot be downloaded now."""


def songs(split: str) -> list[Song]:
    """A split's songs, downloaded first if need be."""
    folder = fetch((split,)) / "music" / split
    return [
        Song(name, tuple(Stem(folder / name / f"{stem}.flac") for stem in STEMS))
        for name in _manifest(split)
    ]


def fetch(splits: tuple[str, ...] = SPLITS) -> Path:
    """Make sure that these splits are on disk, and return the folder that holds `music/`."""
    import pooch

    given = os.environ.get("LOSSBENCH_DATA")
    root = Path(given or os.environ.get("LOSSBENCH_CACHE") or pooch.os_cache("lossbench"))
    root = root.expanduser()
    wanted = {
        root / "music" / split / name: rows
        for split in splits
        for name, rows in _manifest(split).items()
    }
    missing = [folder for folder in wanted if not _complete(folder)]
    if missing and given:
        raise InputError(
            f"LOSSBENCH_DATA names {root}, but {missing[0]} is missing or incomplete. "
            f"Expected {LAYOUT}. Unset the variable to download the songs instead."
        )
    if missing and os.environ.get("LOSSBENCH_OFFLINE"):
        raise Unavailable("The mini music is not on this machine, and LOSSBENCH_OFFLINE is set")
    if missing:
        size = sum(int(row["source_bytes"]) for folder in missing for row in wanted[folder])
        root.mkdir(parents=True, exist_ok=True)
        bar = tqdm(total=size, desc="mini music", unit="B", unit_scale=True, delay=1, leave=False)
        with FileLock(root / "music.lock"), bar:
            for folder in missing:
                if not _complete(folder):  # another process may have held the lock
                    _make_song(folder, wanted[folder], root / "raw", bar)
    return root


def _manifest(split: str) -> dict[str, list[Row]]:
    """Each song's raw tracks."""
    found: dict[str, list[Row]] = {}
    with MANIFEST.open(encoding="utf-8") as file:
        for row in csv.DictReader(file, delimiter="\t"):
            _, its_split, name, _ = row["file"].split("/")
            if its_split == split:
                found.setdefault(name, []).append(row)
    return found


def _complete(folder: Path) -> bool:
    return all((folder / f"{stem}.flac").is_file() for stem in STEMS)


def _make_song(folder: Path, rows: list[Row], raw: Path, bar: tqdm) -> None:
    """Sum each stem's tracks, resample, give all stems one RMS, and put the highest peak at 0.9."""
    tracks = []
    for row in rows:
        tracks.append(audio.read(_download(row, raw)))
        bar.update(int(row["source_bytes"]))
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


def _download(row: Row, folder: Path) -> Path:
    import pooch
    import requests

    pooch.get_logger().setLevel("WARNING")
    url, digest = row["source_url"], row["source_sha256"]
    try:
        downloader = pooch.HTTPDownloader(timeout=(3, 30))
        return Path(pooch.retrieve(url, digest, f"{digest}.wav", folder, downloader=downloader))
    except requests.RequestException as error:
        raise Unavailable(
            f"Cannot download {url} ({type(error).__name__}). "
            "Check the network, or set LOSSBENCH_DATA to a copy of the corpus."
        ) from error
    except ValueError as error:
        raise Unavailable(f"{url} does not match its checksum, and was discarded") from error
