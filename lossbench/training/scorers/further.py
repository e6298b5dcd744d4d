"""Metrics that are measured on request: spectral ones, NSIM, STOI, PESQ, and a user's own."""

import math
import warnings
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ... import audio, losses, metrics
from ..._core import user_code
from ..._core.constants import PERCEPTUAL
from ..._core.errors import InputError, choose
from ..._core.extras import extra
from ..._core.parameters import by_commas
from ...losses.own import Copy

SPECTRAL = "hole_rate", "leak_rate", "fullness", "bleedless"
OF_SPEECH = {"stoi": "pystoi", "pesq": "pesq"}
"""Each one's package."""


def named(given: Any, usual: Collection[str]) -> list[str]:
    """The metrics that a user lists: names, `file.py:name`, or functions of `(estimate, target)`.

    The `usual` metrics are those that the caller measures itself, which may be listed too.
    """
    built_in, found = [*usual, *SPECTRAL, *PERCEPTUAL], []
    for each in by_commas("metrics", given) if given else []:
        if callable(each) or user_code.is_path(each):
            name = user_code.register(each)
            if user_code.plain(name) in (*built_in, "seconds", "track", "source"):
                raise InputError(f"{user_code.plain(name)} is a built-in name: rename your metric")
        elif (name := choose("metric", each, built_in)) in OF_SPEECH:
            with extra("speech", name):
                __import__(OF_SPEECH[name])
        found.append(name)
    found = list(dict.fromkeys(found))
    if len(set(map(user_code.plain, found))) < len(found):
        raise InputError("Two of your metrics have the same name: rename one")
    return found


def ranking(
    name: str | None, asked: list[str], usual: Collection[str]
) -> tuple[str | None, list[str]]:
    """The plain name of the metric to rank by; and the metrics, with that one if it is new."""
    if not name or name in map(user_code.plain, asked):
        return name, asked
    if isinstance(name, str) and not user_code.is_path(name):
        choose("metric", name, [*usual, *map(user_code.plain, asked), *SPECTRAL, *PERCEPTUAL])
    (new,) = named([name], usual)
    return user_code.plain(new), list(dict.fromkeys([*asked, new]))


def directions(names: Sequence[str]) -> dict[str, bool]:
    """Whether higher is better for each of a user's own. An attribute may say that it is not."""
    own = (name for name in names if user_code.is_own(name))
    flags = {k: getattr(user_code.KNOWN[k], "higher_is_better", True) for k in own}
    return {user_code.plain(name): higher is not False for name, higher in flags.items()}


@torch.no_grad()
def measured(
    names: Sequence[str], estimate: Tensor, target: Tensor, mixture: Tensor, rate: int
) -> dict[str, list[float]]:
    """Each source's metrics by plain name, from [source, channel, time] and [channel, time].

    A silent target has none but the spectral ones. Other names than `named` gives are passed over.
    """
    found = _spectral(estimate, target, mixture, rate) if set(names) & set(SPECTRAL) else {}
    for name in (x for x in names if x in PERCEPTUAL or user_code.is_own(x)):
        measure = {"nsim": _nsim, "stoi": _of_speech, "pesq": _of_speech}.get(name, _own)
        found[user_code.plain(name)] = [
            measure(name, one, other, mixture, rate) if other.any() else math.nan
            for one, other in zip(estimate, target, strict=True)
        ]
    return found


def _spectral(
    estimate: Tensor, target: Tensor, mixture: Tensor, rate: int
) -> dict[str, list[float]]:
    rows, in_mel_bands = [], (metrics.fullness, metrics.bleedless)
    for pair in zip(estimate, target, strict=True):  # one at a time, as a song may be long
        rates = metrics.spectral_holes(*pair, mixture, sample_rate=rate)[:2]
        scores = (metric(*pair, sample_rate=rate, channels=True) for metric in in_mel_bands)
        rows.append([float(each.nanmean()) for each in (*rates, *scores)])
    return {metric: [row[k] for row in rows] for k, metric in enumerate(SPECTRAL)}


def _own(name: str, estimate: Tensor, target: Tensor, mixture: Tensor, rate: int) -> float:
    """A user's metric gets one source as a loss would: [1, 1, (channel,) time]."""
    waves = (x.cpu().squeeze(0)[None, None] for x in (estimate, target))
    value = Copy(name, rate)(next(waves), next(waves), mixture.cpu().squeeze(0)[None])
    try:
        return float(torch.as_tensor(value, dtype=torch.float64).mean())
    except (TypeError, ValueError, RuntimeError) as error:
        plain = user_code.plain(name)
        raise InputError(f"{plain} must return a number; got {value!r:.60}") from error


def _nsim(name: str, estimate: Tensor, target: Tensor, _: Tensor, rate: int) -> float:
    """The similarity itself, which is one less the loss."""
    return 1 - float(losses.get(name, sample_rate=rate)(estimate[None, None], target[None, None]))


def _of_speech(name: str, estimate: Tensor, target: Tensor, _: Tensor, rate: int) -> float:
    """STOI or PESQ of the mono mix, or NaN where the target holds too little speech."""
    pair = torch.stack([audio.mono(target), audio.mono(estimate)]).cpu()
    return _stoi(pair.double().numpy(), rate) if name == "stoi" else _pesq(pair, rate)


def _stoi(pair: np.ndarray, rate: int) -> float:
    from pystoi import stoi

    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Not enough STFT frames")  # it would return 1e-5
        try:
            return float(stoi(*pair, rate))
        except (RuntimeWarning, np.exceptions.AxisError):
            return math.nan


def _pesq(pair: Tensor, rate: int) -> float:
    """Wide-band PESQ at 16 kHz, or narrow-band PESQ for audio at 8 kHz."""
    from pesq import BufferTooShortError, NoUtterancesError, pesq

    if pair.shape[1] > 120 * rate:  # its C code overruns its tables, and can crash
        raise InputError(f"pesq takes at most 120 s of speech; got {pair.shape[1] / rate:.0f} s")
    if not pair[1].any():
        return 1.0  # the bottom of its scale
    new_rate, band = (8000, "nb") if rate <= 8000 else (16000, "wb")
    try:
        return float(pesq(new_rate, *audio.resample(pair, rate, new_rate).numpy(), band))
    except (BufferTooShortError, NoUtterancesError):
        return math.nan
