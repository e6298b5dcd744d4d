"""Two public listening tests of separated vocals, with their audio and their listeners' answers.

`sisec16` is from Ward et al. (ICASSP 2018), and `sisec18` from Ward et al. (WIMP 2018).
"""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ... import audio
from ..._core.errors import choose
from ..._core.spreadsheets import read_rows
from . import mini

RATE = 44100
TESTS = {"sisec16": ("quality", "interference"), "sisec18": ("preference",)}
"""Each test's questions."""
_NOT_SYSTEMS = "ref", "Quality", "Interferer"  # the hidden reference and the two anchors


class RatedSong(NamedTuple):
    """Seven seconds of one song's vocals, as several systems separated them."""

    name: str
    """The song, as its test names it."""
    systems: list[str]
    """The separators, by their names in the SiSEC campaign."""
    files: list[Path]
    """The true vocals, then each system's estimate."""
    answers: dict[str, np.ndarray]
    """For each question, [listener, system], with NaN where a listener gave no answer. A rating is
    from 0 to 100, and a preference is 1 for the chosen clip and 0 for the others."""
    published: dict[str, np.ndarray]
    """The scores [system] that the test's authors computed, by metric."""

    def read(self) -> tuple[Tensor, Tensor]:
        """The estimates [system, channel, time] and the target [channel, time], at 44.1 kHz."""
        waves = torch.stack([audio.read(path)[0] for path in self.files])
        return waves[1:], waves[0]

    @property
    def accompaniment_file(self) -> Path:
        """The rest of the song. Only `sisec18` has it."""
        return self.files[0].with_name("ref_accompaniment.flac")

    def opinion(self, question: str, listeners: np.ndarray | slice = slice(None)) -> np.ndarray:
        """[system]: the median rating, or the share of choices, of all or of some `listeners`."""
        answers = self.answers[choose("question", question, self.answers)][listeners]
        return (np.nanmean if question == "preference" else np.nanmedian)(answers, 0)


def rated_songs(test: str, *, download: bool = True) -> list[RatedSong]:
    """The songs of a listening test, from `LOSSBENCH_DATA`, the cache, or else a download.

    Args:
        test: `sisec16` has 16 songs and 5 systems, which 24 listeners rated for sound `quality`
            and for freedom from `interference`. `sisec18` has 13 songs and 6 systems, of which 34
            listeners chose the one most like the true vocals: their `preference`.
        download: Without it, a test that is not on this machine raises `Unavailable`.
    """
    root = mini.fetch((choose("listening test", test, TESTS),), kind="listening", download=download)
    folder = root / "listening" / test
    answers, published = (_ratings if test == "sisec16" else _choices)(folder)
    suffix, songs = "_vocals" if test == "sisec18" else "", []
    listeners = sorted({listener for _, listener, _, _ in answers})
    for song in sorted({song for _, _, song, _ in answers}):
        systems = sorted({system for _, _, each, system in answers if each == song})
        files = [folder / "sounds" / song / f"{name}{suffix}.flac" for name in ("ref", *systems)]
        given = {}
        for kind in TESTS[test]:
            rows = [[answers.get((kind, x, song, y), np.nan) for y in systems] for x in listeners]
            given[kind] = np.array(rows)
        metrics = sorted({metric for metric, _, _ in published})
        scores = {k: np.array([published[k, song, system] for system in systems]) for k in metrics}
        songs.append(RatedSong(song, systems, files, given, scores))
    return songs


def _ratings(folder: Path) -> tuple[dict, dict]:
    """Answers by (question, listener, song, system), and scores by (metric, song, system)."""
    columns = "experiment", "subject", "page", "sound", "normalised_rating", "is_replicate"
    questions = {"quality": "quality", "interferer": "interference"}
    rows = _rows(folder / "ratings.csv", columns)
    answers = {
        (questions[question], listener, song, system): float(rating)
        for question, listener, song, system, rating, repeat in rows
        if repeat == "False" and system not in _NOT_SYSTEMS
    }
    scores = _rows(folder / "published_metrics.csv", ("metric", "page", "sound", "score"))
    return answers, {tuple(row[:3]): float(row[3]) for row in scores}


def _choices(folder: Path) -> tuple[dict, dict]:
    """As `_ratings`. Like the authors, we keep only the listeners who finished the test."""
    rows = _rows(folder / "choices.csv", ("submission_id", "url", "sound", "value"))
    counts = Counter(listener for listener, *_ in rows)
    answers = {
        ("preference", listener, url.split("/")[1], system): float(chosen == "True")
        for listener, url, system, chosen in rows
        if counts[listener] == max(counts.values())
    }
    scores: dict[tuple[str, str, str], float] = {}
    for metric in "sdr", "ops":
        rows = _rows(folder / f"published_{metric}.csv", ("song", "algo", metric))
        scores |= {(metric.upper(), song, system): float(score) for song, system, score in rows}
    return answers, scores


def _rows(path: Path, columns: tuple[str, ...]) -> list[list[str]]:
    return [cells for _, cells in read_rows(path, columns)]
