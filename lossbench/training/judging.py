"""Train the networks behind the `jnd` and `surrogate` losses, and test them on other clips."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, mse_loss

from .. import audio
from .._core.errors import InputError, number
from .._core.memory import WeightLimit, too_many_weights
from .._core.tensors import as_samples
from ..data.judgements import Judgement, read_judgements
from ..judges import JND, Judge, Surrogate
from . import schedules
from .machine import devices
from .stored.records import origin

BATCH, LEARNING_RATE, HOLD_OUT_EVERY = 16, 3e-3, 5
Pair = tuple[Tensor, Tensor]
Kind = TypeVar("Kind", bound=Judge)


def fit_jnd(
    csv: str | Path,
    *,
    sample_rate: int = 16000,
    width: int = 32,
    steps: int = 1000,
    seconds: float = 1.0,
    seed: int = 0,
    device: str = "auto",
) -> JND:
    """Learn a distance from a CSV file with the columns `reference`, `test` and `different`.

    Only each clip's first `seconds` are used. The rows of every fifth reference are held out:
    the `report` gives the `accuracy` on those, and that of the `majority` answer.
    """
    rows = read_judgements(csv)
    length = round(number("seconds", seconds, float, 0.01) * sample_rate)
    references = list(dict.fromkeys(row.reference for row in rows))
    if len(references) < 2:
        raise InputError(f"{csv} needs two different references or more: one is held out")
    held = set(references[::HOLD_OUT_EVERY])

    def clip(path: Path) -> Tensor:
        return audio.fit(audio.read_mono(path, sample_rate), length)

    def stacked(some: list[Judgement]) -> tuple[Tensor, ...]:
        rows = [(clip(x.test), clip(x.reference), torch.tensor(float(x.different))) for x in some]
        return tuple(map(torch.stack, zip(*rows, strict=True)))

    train, test = (stacked([x for x in rows if (x.reference in held) == k]) for k in (False, True))
    judge = _seeded(lambda: JND(sample_rate, width), seed)
    with torch.no_grad():  # start with the threshold amid the distances
        judge.offset.sub_(judge.logit(*(x[:: -(-len(x) // 64)] for x in train[:2])).median())
    _fit(judge, train, steps, seed, device)
    share, answers = float(test[2].mean()), _predicted(judge.logit, *test[:2]) > 0
    accuracy = float((answers == test[2]).float().mean())
    judge.report |= dict(accuracy=accuracy, majority=max(share, 1 - share), held_out=len(answers))
    return judge


def fit_surrogate(
    metric: Callable[[Tensor, Tensor], float | Tensor],
    pairs: Iterable[Pair],
    held_out: Iterable[Pair],
    *,
    sample_rate: int = 16000,
    width: int = 16,
    steps: int = 1000,
    seed: int = 0,
    device: str = "auto",
) -> Surrogate:
    """Learn to predict `metric(estimate, target)`, which needs no gradient. Lower must be better.

    Each pair is an estimate and its target, [time], all of one length. Those that the metric
    scores NaN are left out. The `report` gives the `correlation` on the `held_out` pairs.
    """

    def scored(some: Iterable[Pair]) -> tuple[Tensor, ...]:
        waves = ([x.float() for x in as_samples(estimate=a, target=b)] for a, b in some)
        rows = [(*pair, torch.tensor(float(metric(*pair)))) for pair in waves]
        rows = [row for row in rows if row[2].isfinite()]
        shapes = {x.shape for row in rows for x in row[:2]}
        if len(rows) < 2 or len(shapes) > 1 or rows[0][0].ndim > 1:
            raise InputError("Each set needs two scorable pairs or more, all [time] of one length")
        return tuple(map(torch.stack, zip(*rows, strict=True)))

    train, test = scored(pairs), scored(held_out)
    judge = _seeded(lambda: Surrogate(sample_rate, width), seed)
    judge.mean, judge.deviation = train[2].mean(), train[2].std()
    _fit(judge, train, steps, seed, device)
    both = torch.stack([_predicted(judge, *test[:2]), test[2]])
    judge.report |= dict(correlation=float(both.corrcoef()[0, 1]), held_out=len(test[2]))
    return judge


def _seeded(build: Callable[[], Kind], seed: int) -> Kind:
    with torch.random.fork_rng(devices=[]), WeightLimit(too_many_weights("The judge")):
        torch.manual_seed(number("seed", seed, int, 0))
        return build()


def _fit(judge: Judge, data: Sequence[Tensor], steps: int, seed: int, device: str) -> None:
    """`data` holds estimates [pair, time], targets and labels [pair]. The judge ends on the CPU."""
    place, rng = devices.resolve(device), np.random.default_rng(seed)

    def loss() -> Tensor:
        picked = torch.from_numpy(rng.integers(len(data[0]), size=BATCH))
        estimate, target, label = (each[picked].to(place) for each in data)
        if isinstance(judge, JND):
            return binary_cross_entropy_with_logits(judge.logit(estimate, target), label)
        return mse_loss(judge(estimate, target), label)

    schedules.fit(judge.to(place), loss, steps := number("steps", steps, int, 1), LEARNING_RATE)
    judge.cpu().eval()
    judge.report = dict(steps=steps, trained_on=len(data[0]), origin=origin(place, torch.float32))


@torch.no_grad()
def _predicted(predict: Callable[..., Tensor], estimate: Tensor, target: Tensor) -> Tensor:
    return torch.cat(list(map(predict, estimate.split(BATCH), target.split(BATCH))))
