"""Train the identity loss's speaker embedding network once for a corpus, and keep it."""

import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from filelock import FileLock
from torch import Tensor
from torch.nn.functional import cross_entropy, normalize

from .. import audio, data
from .._core.errors import InputError
from .._core.files import SHIPPED, cached_by_file
from ..data.mixing.speech import Voice, utterance
from ..models.checkpoints import opened, write
from ..models.speaker_network import SpeakerNetwork
from . import dry_runs, schedules
from .run import Run
from .stored.records import origin

HELD_OUT, MOST_SCORED, LEARNING_RATE = 0.2, 20, 2e-3
_RECIPES = {
    "smoke": (1 / 16, 16, 40, 4),
    "cpu": (1 / 8, 128, 3000, 32),
    "gpu": (1 / 4, 256, 3000, 64),
    "paper": (1.0, 4096, 50_000, 64),
}
"""The width, the embedding's size, the steps and batch size."""


class Trained(NamedTuple):
    network: SpeakerNetwork
    report: dict[str, Any]
    """Its `origin`, its `steps`, and what `measure` found."""


def speaker_network(run: Run, folder: Path, device: torch.device, retrain: bool = False) -> Trained:
    """The frozen network for a run's corpus and preset: from `folder`, or else the book's own,
    or else trained into `folder`. Every seed and condition shares it. A dry run, or a short
    one at `paper`, gets a network that has trained no longer than it will."""
    name, rate = file_name(run), run.model_config()["sample_rate"]
    path, shipped = folder / name, SHIPPED / "checkpoints" / name
    if not path.exists() and shipped.exists() and not retrain:
        return _load(shipped)
    path.parent.mkdir(parents=True, exist_ok=True)
    gpus = [device] if device.type == "cuda" else []
    with FileLock(path.with_suffix(".lock")), torch.random.fork_rng(gpus):
        if not path.exists():
            corpus = data.load(run.corpus, run.data, sample_rate=rate, **_mode(run))
            assert isinstance(corpus, data.Speech)
            steps = _steps(run)
            source, network = origin(device, torch.float32), _fit(corpus, run.preset, steps, device)
            report = measure(network, corpus) | dict(steps=steps, origin=source)
            write(network, path, {"speaker_network": network.config, "report": report}, half=True)
    return _load(path)


def file_name(run: Run) -> str:
    """Where a run's network is, in a folder of runs."""
    short = f"-{_steps(run)}" if _steps(run) < _RECIPES[run.preset][2] else ""
    audio, rate = run.but(trial={}).audio or run.data, run.model_config()["sample_rate"]
    where = hashlib.sha256(json.dumps([audio, _mode(run)]).encode()).hexdigest()[:8]
    return f"speaker_networks/{run.corpus}-{run.preset}-{rate}-{where}{short}.safetensors"


def _steps(run: Run) -> int:
    usual = _RECIPES[run.preset][2]
    return min(
        usual, dry_runs.STEPS if run.dry_run else run.steps if run.preset == "paper" else usual
    )


def _mode(run: Run) -> dict[str, Any]:
    return {k: v for k, v in run.corpus_options.items() if k == "mode"}


def _load(path: Path) -> Trained:
    try:
        with opened(path) as (header, tensors):
            network = SpeakerNetwork(**header["speaker_network"])
            network.load_state_dict(tensors)
            return Trained(network.eval().requires_grad_(False), header["report"])
    except InputError as error:
        raise InputError(f"{error}. Delete it to train that network again") from error


@cached_by_file(512)
def _split(path: Path, rate: int) -> tuple[Tensor, Tensor]:
    """A file's start, to train on, and its held-out end. Padding is left out."""
    wave = utterance(path, rate)[0]
    wave = wave[: int(wave.nonzero()[-1]) + 1]
    cut = round((1 - HELD_OUT) * len(wave))
    return wave[:cut], wave[cut:]


def _fit(corpus: data.Speech, preset: str, steps: int, device: torch.device) -> SpeakerNetwork:
    (width, features, _, size), rate = _RECIPES[preset], corpus.sample_rate
    speakers, rng = corpus.utterances("train"), np.random.default_rng(0)
    torch.manual_seed(0)
    shape: dict[str, Any] = dict(speakers=len(speakers), width=width, size=features)
    network = SpeakerNetwork(sample_rate=rate, **shape).to(device)

    def crop(files: list[Voice]) -> Tensor:
        wave = _split(files[rng.integers(len(files))].path, rate)[0]
        return audio.fit(wave[rng.integers(max(1, len(wave) - network.segment)) :], network.segment)

    def loss() -> Tensor:
        labels = rng.integers(len(speakers), size=size)
        embeddings = network(torch.stack([crop(speakers[k]) for k in labels]).to(device))
        return cross_entropy(network.classifier(embeddings), torch.from_numpy(labels).to(device))

    schedules.fit(network, loss, steps, LEARNING_RATE)
    return network.eval()


@torch.no_grad()
def measure(network: SpeakerNetwork, corpus: data.Speech) -> dict[str, Any]:
    """Two accuracies, on the held-out ends of files, each with its speakers and segments.

    `known` is the classifier's, on the training speakers. `new` is on the validation speakers, or
    on the test speakers where those trained too, as in WSJ0-2mix. A segment goes to the one whose
    files' starts have the nearest mean embedding.
    """
    device, size = network.classifier.weight.device, network.segment

    def embedded(files: list[Voice], part: int) -> Tensor:
        waves = [_split(voice.path, corpus.sample_rate)[part] for voice in files[:MOST_SCORED]]
        pieces = [audio.fit(x, max(size, len(x))).unfold(0, size, size) for x in waves]
        return network(torch.cat(pieces).to(device))

    def counted(guesses: list[Tensor]) -> dict[str, Any]:
        right = torch.cat([each.argmax(1) == k for k, each in enumerate(guesses)])
        accuracy = float(right.float().mean())
        return dict(accuracy=accuracy, speakers=len(guesses), segments=len(right))

    known, new = corpus.utterances("train"), corpus.utterances("valid")
    if {x[0].speaker for x in known} & {x[0].speaker for x in new}:
        new = corpus.utterances("test")
    centres = normalize(torch.stack([normalize(embedded(files, 0)).mean(0) for files in new]))
    return {
        "known": counted([network.classifier(embedded(files, 1)) for files in known]),
        "new": counted([embedded(files, 1) @ centres.T for files in new]),
    }
