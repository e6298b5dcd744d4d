"""Three public listening tests of separated vocals, with their audio and their listeners' answers.

`sisec16` is from Ward et al. (ICASSP 2018), `sisec18` from Ward et al. (WIMP 2018), and `gensvs`
from Bereuter et al. (2025).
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
TESTS = {
    "sisec16": ("quality", "interference"),
    "sisec18": ("preference",),
    "gensvs": ("degradation",),
}
"""Each test's questions."""
GENERATIVE = "melroformer_bigvgan", "sgmsvs"
"""The systems of `gensvs` that make a new waveform, in place of filtering the mixture."""
LATE, DELAY = "STL1", 2048
"""A system of `sisec18`, and by how many samples it is late in every song."""
_NOT_SYSTEMS = "ref", "Quality", "Interferer"  # the hidden reference and the two anchors


class RatedSong(NamedTuple):
    """A few seconds of one song's vocals, as several systems separated them."""

    name: str
    """The song, as its test names it."""
    systems: list[str]
    """The separators, by their names in that test."""
    files: list[Path]
    """The true vocals, then each system's estimate."""
    answers: dict[str, np.ndarray]
    """For each question, [listener, system], with NaN where a listener gave no answer. Higher is
    better. Degradation is rated from 1 to 5, by other listeners for each system, and the other
    ratings from 0 to 100. A preference is 1 for the chosen clip, and 0 for the others."""
    published: dict[str, np.ndarray]
    """The scores [system] that the test's authors computed, by metric."""

    def read(self, *, corrected: bool = True) -> tuple[Tensor, Tensor]:
        """The estimates [system, channel, time] and the target [channel, time], at 44.1 kHz.

        `corrected` undoes two faults that no listener hears, and that a measure on waveforms does:
        a delay in `sisec18`, and the sign of nine clips of `sisec16`.
        """
        waves = torch.stack([audio.read(path)[0] for path in self.files])
        if corrected and LATE in self.systems:
            late = 1 + self.systems.index(LATE)
            waves[late] = waves[late].roll(-DELAY, -1)
            waves = waves[..., :-DELAY]
        if corrected and "quality" in self.answers:
            waves[(waves * waves[0]).sum((1, 2)) < 0] *= -1
        return waves[1:], waves[0]

    @property
    def accompaniment_file(self) -> Path:
        """The rest of the song. Only `sisec18` has it."""
        return self.files[0].with_name("ref_accompaniment.flac")

    def opinion(self, question: str, listeners: np.ndarray | slice = slice(None)) -> np.ndarray:
        """[system]: the answers of all or of some `listeners`, averaged as the test's authors did:
        by the median in `sisec16`, and else by the mean."""
        answers = self.answers[choose("question", question, self.answers)][listeners]
        return (np.nanmedian if question in TESTS["sisec16"] else np.nanmean)(answers, 0)


def rated_songs(test: str, *, download: bool = True) -> list[RatedSong]:
    """The songs of a listening test, from `LOSSBENCH_DATA`, the cache, or else a download.

    Args:
        test: `sisec16` has 16 songs and 5 systems, which 24 listeners rated for sound `quality`
            and for freedom from `interference`. `sisec18` has 13 songs and 6 systems, of which 34
            listeners chose the one most like the true vocals: their `preference`. `gensvs` has 12
            excerpts and 5 modern systems, each with 12 ratings of freedom from `degradation`.
        download: Without it, a test that is not on this machine raises `Unavailable`.
    """
    root = mini.fetch((choose("listening test", test, TESTS),), kind="listening", download=download)
    folder = root / "listening" / test
    read, suffix = {
        "sisec16": (_ratings, ".flac"),
        "sisec18": (_choices, "_vocals.flac"),
        "gensvs": (_degradations, ".wav"),
    }[test]
    songs = []
    answers, published = read(folder)
    listeners = sorted({listener for _, listener, _, _ in answers})
    for song in sorted({song for _, _, song, _ in answers}):
        systems = sorted({system for _, _, each, system in answers if each == song})
        files = [folder / "sounds" / song / f"{name}{suffix}" for name in ("ref", *systems)]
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


def _degradations(folder: Path) -> tuple[dict, dict]:
    """As `_ratings`, for the excerpts whose audio is public."""
    metrics = dict(visqol="ViSQOL", sdr="SDR", sir="SIR", sar="SAR", aps="APS", ops="OPS")
    columns = "file_id", "model_name", *metrics, *(f"rating_{k}" for k in range(12))
    answers, scores = dict[tuple, float](), dict[tuple, float]()
    for song, system, *cells in _rows(folder / "ratings.csv", columns):
        if (folder / "sounds" / song).is_dir():
            values = list(map(float, cells))
            scores |= {(k, song, system): x for k, x in zip(metrics.values(), values, strict=False)}
            ratings = enumerate(values[len(metrics) :])
            answers |= {("degradation", k, song, system): x for k, x in ratings}
    return answers, scores


def _rows(path: Path, columns: tuple[str, ...]) -> list[list[str]]:
    return [cells for _, cells in read_rows(path, columns)]
