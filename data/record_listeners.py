"""Record how every measure agrees with the listening tests: `python data/record_listeners.py`.

It writes `listeners.json`, which holds correlations alone, and none of the listeners' answers.
Given the names of losses, it measures only those again.
"""

import json
import sys
from functools import partial
from itertools import product

import numpy as np
import torch

from lossbench import listeners, losses
from lossbench._core.files import atomic
from lossbench.data.corpora.listening import TESTS, RatedSong, rated_songs
from lossbench.training.stored.records import origin


class Held(RatedSong):
    """A song that is read only once."""

    def read(self) -> tuple[torch.Tensor, torch.Tensor]:
        if self.files[0] not in READ:
            READ[self.files[0]] = super().read()
        return READ[self.files[0]]


READ: dict = {}
SONGS = {test: [Held(*song) for song in rated_songs(test)] for test in TESTS}
FOLDS, SPLITS = 4, 200
# The network and the stages that the book trains with.
DEEP = {"deep_feature": {}, "deep_style": {"stages": [1, 2]}}
RESNET = "timm/resnet18.a1_in1k"


def measured(name: str, tests: tuple[str, ...] = tuple(TESTS), **options: object) -> dict:
    measure = listeners.as_measure(name, **options)
    songs = [song for test in tests for song in SONGS[test]]
    return dict(listeners.correlate(songs, partial(listeners.values, measure)).by_song)


def published() -> dict:
    def scores(metric: str, song: RatedSong) -> np.ndarray:
        return -song.published[metric]

    found: dict = {}
    for songs in SONGS.values():
        for metric in songs[0].published:
            agreement = listeners.correlate(songs, partial(scores, metric))
            found.setdefault(metric, {}).update(agreement.by_song)
    return found


def half_against_half(question: str, song: RatedSong) -> float:
    """The correlation between two halves of the listeners, averaged over random splits."""
    present = np.flatnonzero(np.isfinite(song.answers[question]).all(1))
    rng = np.random.default_rng(0)
    halves = (np.array_split(rng.permutation(present), 2) for _ in range(SPLITS))
    pairs = ([song.opinion(question, half) for half in each] for each in halves)
    return float(np.mean([listeners.rank_correlation(*pair) for pair in pairs]))


def fitted(question: str) -> list[float]:
    """Each song's correlation, by a network that was fitted without that song."""
    songs, found = SONGS[listeners.QUESTIONS[question]], {}
    for held in (songs[fold::FOLDS] for fold in range(FOLDS)):
        network = listeners.fit(question, [song.name for song in held])
        measure = listeners.as_measure("surrogate", network=network)
        agreement = listeners.correlate(held, partial(listeners.values, measure))
        found |= dict(zip((song.name for song in held), agreement.by_song[question], strict=True))
    return [found[song.name] for song in songs]


def of_losses(names: list[str]) -> dict:
    options = {name: each | {"network": RESNET} for name, each in DEEP.items()}
    return {k: measured(k, **options.get(k, {})) for k in filter(listeners.applies, names)}


def everything() -> dict:
    every = of_losses(losses.names(unlisted=True))
    every |= {f"asymmetric_mel holes={k}": measured("asymmetric_mel", holes=k) for k in (0, 1)}
    halves = {
        question: [half_against_half(question, song) for song in SONGS[test]]
        for question, test in listeners.QUESTIONS.items()
    }
    grid = product((0.05, 0.1, 0.15, 0.2, 0.3), (1, 2, 4), (0, 1))
    return {
        "losses": every,
        "metrics": {name: measured(name) for name in listeners.METRICS},
        "published": {f"{name} (published)": each for name, each in published().items()},
        "listeners": {"listeners, half against half": halves},
        "fitted": {"surrogate, fitted to the answers": {k: fitted(k) for k in listeners.QUESTIONS}},
        "constants": {
            f"power={power} norm={norm} holes={holes}": measured(
                "asymmetric_mel", ("sisec16",), power=power, norm=norm, holes=holes
            )
            for power, norm, holes in grid
        },
        "nsim constants": {
            f"frame_range={frame} clip_range={clip} steady={steady}": measured(
                "nsim", frame_range=frame, clip_range=clip, steady=steady
            )
            for frame, clip, steady in product((35, 45, 55), (60, 70, 80), (1, 2, 4))
        },
    }


def main(names: list[str]) -> None:
    source = origin(torch.device("cpu"), torch.float32)
    if names:
        record = json.loads(listeners.RECORD.read_bytes())
        record["groups"]["losses"] |= of_losses(names)
        record["origins"] = record.get("origins", {}) | dict.fromkeys(names, source)
    else:
        record = {"format": 1, "origin": source, "groups": everything()}
    text = json.dumps(record)
    rounded = json.loads(text, parse_float=lambda number: round(float(number), 4))
    with atomic(listeners.RECORD) as scratch:
        scratch.write_text(json.dumps(rounded).replace("}, ", "},\n") + "\n")


if __name__ == "__main__":
    main(sys.argv[1:])
