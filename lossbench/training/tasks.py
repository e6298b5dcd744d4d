"""What differs between kinds of separation: the models, the score, and each preset's recipe."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import baselines


def median_song(scores: np.ndarray) -> np.ndarray:
    """[..., song, source] -> [...]: as in the thesis, the median song, then the mean source."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # unscorable throughout stays NaN
        median = np.nanmedian if np.isnan(scores).any() else np.median  # which is far faster
        return np.nanmean(median(scores, axis=-2), axis=-1)


def mean_source(scores: np.ndarray) -> np.ndarray:
    """[..., mixture, source] -> [...]: the mean over every scorable source of every mixture."""
    with np.errstate(invalid="ignore"):
        return np.nansum(scores, (-2, -1)) / (~np.isnan(scores)).sum((-2, -1))


class Task(NamedTuple):
    models: tuple[str, ...]
    """The first lends its rate, channels and STFT to the oracles."""
    oracles: tuple[str, ...]
    metrics: tuple[str, ...]
    """The first chooses checkpoints, and ranks conditions."""
    label: str
    """The first metric's name in print."""
    aggregate: Callable[[np.ndarray], np.ndarray]
    recipes: dict[str, dict[str, Any]]

    @property
    def metric(self) -> str:
        return self.metrics[0]


def _recipes(**settings: tuple[Any, Any, Any]) -> dict[str, dict[str, Any]]:
    presets = enumerate(("smoke", "cpu", "paper"))
    return {preset: {name: each[k] for name, each in settings.items()} for k, preset in presets}


ORACLES = ("mixture", "irm", "pass_through", "ibm", *baselines.NAMES)
"""Models that take no training steps: the floor, the ceiling, the mixture on one output alone,
the ideal binary mask, and the classic baselines."""
SHIFTS = (0, 3, 5, 7, 10, 15, 20)
"""A trial with shifts is also scored after each of these."""

_TDCN_RECIPE: dict[str, Any] = dict(
    steps=(4, 2500, 200_000),
    validate_every=(4, 500, 2000),
    batch_size=(4, 8, 256),
    learning_rate=(5e-3, 5e-3, 1e-3),
    weight_decay=(0.0, 0.0, 0.0),
    betas=((0.9, 0.999),) * 3,
    schedule=("cosine", "cosine", "constant"),
    precision=("float32", "mixed", "float32"),
    postfilter=("none",) * 3,  # mixture consistency is the model's own layer
)
_EITHER = "tdcnpp", "unet"

TASKS = {
    "music": Task(
        ("jumx", "umx", "svoice_music"),
        ORACLES[:2],
        ("sdr", "isr", "sir", "sar"),
        "SDR",
        median_song,
        _recipes(
            corpus=("embedded_music", "mini_music", "musdb18"),
            # An epoch is 64 excerpts for each of 86 songs, in batches of 16; at most 1000 of them.
            steps=(4, 1200, 344_000),
            validate_every=(4, 120, 344),
            batch_size=(2, 8, 16),
            seconds=(0.5, 2.0, 6.0),
            learning_rate=(3e-3, 3e-3, 1e-3),
            weight_decay=(0.0, 0.0, 1e-5),
            betas=((0.9, 0.999),) * 3,
            schedule=("cosine", "cosine", "plateau"),
            precision=("float32", "mixed", "float32"),
            postfilter=("softmask", "softmask", "wiener"),
        ),
    ),
    # Music again, in mono. An excerpt is one of the generator's patches.
    "ssgan": Task(
        ("ssgan", *baselines.NAMES),
        ORACLES[:2],
        ("sdr", "isr", "sir", "sar"),
        "SDR",
        median_song,
        _recipes(
            corpus=("embedded_music", "mini_music", "dsd100"),
            steps=(4, 1500, 100_000),
            validate_every=(4, 150, 1000),
            batch_size=(2, 8, 16),
            seconds=(0.24, 0.24, 0.35991),
            learning_rate=(3e-3, 3e-3, 1e-4),
            weight_decay=(0.0, 0.0, 0.0),
            betas=((0.5, 0.9),) * 3,
            schedule=("cosine", "cosine", "constant"),
            precision=("float32", "mixed", "float32"),
            postfilter=("softmask", "softmask", "none"),
        ),
    ),
    "universal": Task(
        ("unet", "tdcnpp"),
        ORACLES[:3],
        ("si_snr_i", "si_snr_s", "hole_rate", "leak_rate", "si_snr_i_paper", "si_snr_s_paper"),
        "SI-SNR_I",
        mean_source,
        _recipes(
            corpus=("embedded_events", "mini_events", "fuss_reverb"),
            steps=(4, 2000, 500_000),
            validate_every=(4, 250, 2000),
            batch_size=(2, 8, 128),
            seconds=(0.25, 0.75, 10.0),
            learning_rate=(2e-3, 2e-3, 1e-4),
            weight_decay=(0.0, 0.0, 0.0),
            betas=((0.5, 0.9), (0.5, 0.9), (0.9, 0.999)),
            schedule=("cosine", "cosine", "constant"),
            precision=("float32", "mixed", "float32"),
            postfilter=("consistency",) * 3,
        ),
    ),
    "speech": Task(
        _EITHER,
        ORACLES[:2],
        ("si_snr_i", "si_snr_i_anechoic", "si_snr_i_reverberant"),
        "SI-SNRi",
        mean_source,
        _recipes(
            corpus=("embedded_speech", "mini_speech", "wsj0_2mix"),
            seconds=(0.25, 1.0, 4.0),
            **_TDCN_RECIPE,
        ),
    ),
    # Speech again, for the models that work on waveforms, or with the `svoice` objective.
    "svoice": Task(
        ("svoice", "dprnn", "convtasnet"),
        (*ORACLES[:2], "ibm"),
        (
            "si_snr_i",
            "switch_rate",
            "astray_rate",
            "quietest",
            *(f"si_snr_i_shifts{k}" for k in SHIFTS),
        ),
        "SI-SNRi",
        mean_source,
        _recipes(
            corpus=("embedded_speech", "mini_speech", "wsj0_2mix"),
            # An epoch is one crop of each of 20,000 mixtures, in batches of two; 100 of them.
            steps=(4, 4000, 1_000_000),
            validate_every=(4, 400, 10_000),
            batch_size=(2, 4, 2),
            seconds=(0.5, 2.0, 4.0),
            learning_rate=(5e-3, 5e-3, 5e-4),
            weight_decay=(0.0, 0.0, 0.0),
            betas=((0.95, 0.99), (0.95, 0.99), (0.9, 0.999)),
            optimiser=("soap", "soap", "adam"),
            schedule=("cosine", "cosine", "decay"),
            precision=("float32", "mixed", "float32"),
            postfilter=("none",) * 3,
        ),
    ),
    # The `mixit` objective, on a corpus of sounds or speech whose sources are known.
    "mixit": Task(
        _EITHER,
        ORACLES[:2],
        ("msi", "ss", "momi", "mom_msi", "outputs_used"),
        "MSi",
        mean_source,
        _recipes(
            corpus=("embedded_events", "mini_events", "fuss"),
            seconds=(0.25, 1.0, 10.0),
            **_TDCN_RECIPE,
        ),
    ),
    "unlabelled": Task(
        _EITHER,
        ORACLES[:2],
        ("momi",),
        "MoMi",
        mean_source,
        _recipes(corpus=("recordings",) * 3, seconds=(0.25, 1.0, 5.0), **_TDCN_RECIPE),
    ),
}
