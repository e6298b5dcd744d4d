"""Classical separators that need no paired training data.

Those that use librosa or scikit-learn import it only when they run.
"""

import warnings

import numpy as np
import torch
from torch import Tensor

from .._core.constants import TWO_STEMS
from .._core.errors import InputError, choose
from ..data import Music
from ..models import Separator
from ..signals import STFT, Signals

__all__ = ["NAMES", "build"]

NAMES = ("median_kernel", "nearest_neighbour", "nmf", "equaliser", "spectral_subtraction")
"""The baselines that `build` makes."""
ATOMS, CLIPS, ITERATIONS = 16, 64, 60
QUIET_SHARE, LEAST_GAIN = 0.2, 0.1


def build(name: str, corpus: Music) -> Separator:
    """Make a classical separator, for audio at a corpus's sample rate.

    Args:
        name: `median_kernel` (median filtering; FitzGerald and Gainza, 2010), `nearest_neighbour`
            (repeating accompaniment; Rafii and Pardo, 2012), `nmf` (non-negative matrix
            factorisation; Smaragdis, Raj and Shashanka, 2007), `equaliser` (one fixed filter for
            each source) or `spectral_subtraction` (Boll, 1979). Only `equaliser` takes stereo.
        corpus: It gives the sources, which for the first two must be vocals and accompaniment, and
            for the last speech and noise. `nmf` and `equaliser` take their spectra from the
            corpus's isolated training stems.

    Returns:
        A `Separator` that masks the mixture.
    """
    for_any = {"nmf": NMF, "equaliser": Equaliser, "spectral_subtraction": SpectralSubtraction}
    if choose("baseline", name, NAMES) in for_any:
        return for_any[name](corpus)
    if corpus.sources != TWO_STEMS:
        raise InputError(f"{name} only parts vocals from the rest: use the corpus option two_stems")
    return (MedianKernel if name == "median_kernel" else NearestNeighbour)(corpus)


class Equaliser(Separator):
    """A mask that never changes: each source's share of each frequency's average power."""

    mask: Tensor

    def __init__(self, corpus: Music) -> None:
        stft = STFT.for_rate(corpus.sample_rate)
        super().__init__(corpus.sources, corpus.sample_rate, corpus.channels, stft)
        solos = corpus.solos(np.random.default_rng(0), CLIPS, 0.5)
        spectra = stft(solos).abs().square().mean((0, 2, 3))  # [source, bin]
        self.register_buffer("mask", spectra / spectra.sum(0).clamp_min(1e-20))

    def forward(self, mixture: Tensor | Signals) -> Signals:
        mixture = self.analyse(mixture)
        return mixture.masked(self.mask[:, None, None] * torch.ones_like(mixture.magnitude))


class _Classic(Separator):
    def __init__(self, corpus: Music) -> None:
        super().__init__(corpus.sources, corpus.sample_rate, 1, STFT.for_rate(corpus.sample_rate))

    def forward(self, mixture: Tensor | Signals) -> Signals:
        mixture = self.analyse(mixture)
        pairs = zip(mixture.wave[:, 0, 0].cpu(), mixture.magnitude[:, 0, 0].cpu(), strict=True)
        arrays = np.stack([self.magnitudes(wave.numpy(), each.numpy()) for wave, each in pairs])
        estimate = torch.from_numpy(arrays)[:, :, None].to(mixture.magnitude)
        return mixture.masked(estimate / mixture.magnitude.clamp_min(1e-8))

    def magnitudes(self, wave: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
        """Estimate [source, frame, bin] from one mixture's [time] and its [frame, bin]."""
        raise NotImplementedError


class MedianKernel(_Classic):
    """Harmonic-percussive separation by median filtering, twice (FitzGerald and Gainza, 2010).

    A voice's pitch fluctuates, so it counts as percussive in an STFT with a long window, and as
    harmonic in one with a short window.
    """

    def magnitudes(self, wave: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
        from librosa import effects

        long, short = 4 * self.stft.n_fft, self.stft.n_fft // 2
        padded = np.pad(wave, (0, long))
        percussive = effects.percussive(padded, n_fft=long, kernel_size=17)
        voice = effects.harmonic(percussive, n_fft=short, kernel_size=17)[: len(wave)]
        return self.stft(torch.from_numpy(np.stack([voice, wave - voice]))).abs().numpy()


class NearestNeighbour(_Classic):
    """Nearest-neighbour filtering, for a repeating accompaniment (Rafii and Pardo, 2012).

    A frame's accompaniment is the median of the most similar frames at least two seconds away, or a
    quarter of the clip if that is less.
    """

    def magnitudes(self, wave: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
        from librosa import decompose

        gap = min(2 * self.sample_rate // self.stft.hop, len(magnitude) // 4)
        accompaniment = magnitude
        if gap > 1:
            near = decompose.nn_filter(magnitude.T, aggregate=np.median, metric="cosine", width=gap)
            accompaniment = np.minimum(magnitude, near.T)
        return np.stack([magnitude - accompaniment, accompaniment])


class SpectralSubtraction(_Classic):
    """Subtract the noise's mean magnitude from every frame (Boll, 1979).

    The quietest fifth of a frequency's frames is taken to hold only noise, whose magnitudes have
    Rayleigh's distribution.
    """

    def magnitudes(self, wave: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
        mean_over_quantile = np.sqrt(np.pi / 4 / -np.log(1 - QUIET_SHARE))
        noise = mean_over_quantile * np.quantile(magnitude, QUIET_SHARE, axis=0)
        speech = np.maximum(magnitude - noise, LEAST_GAIN * magnitude)
        return np.stack([speech, magnitude - speech])


class NMF(_Classic):
    """Non-negative matrix factorisation (NMF) (Smaragdis, Raj and Shashanka, 2007).

    Each source has a dictionary of spectra, or atoms. A mixture is fitted with all of them.
    """

    def __init__(self, corpus: Music) -> None:
        super().__init__(corpus)
        solos = corpus.solos(np.random.default_rng(0), CLIPS, 0.5).mean(2).transpose(0, 1)
        spectra = self.stft(solos).abs().flatten(1, 2).numpy()  # [source, frame, bin]
        self.atoms = np.stack([_factorise(each, n_components=ATOMS)[1] for each in spectra])

    def magnitudes(self, wave: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
        atoms = np.concatenate(self.atoms)
        gains = _factorise(magnitude, H=atoms, n_components=len(atoms), update_H=False)[0]
        return np.stack(np.split(gains, len(self.atoms), 1)) @ self.atoms


def _factorise(magnitude: np.ndarray, **options: object) -> tuple[np.ndarray, np.ndarray]:
    """Fit [frame, bin] ≈ gains [frame, atom] @ atoms [atom, bin], by the KL divergence."""
    from sklearn.decomposition import non_negative_factorization

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Maximum number of iterations")
        return non_negative_factorization(
            magnitude + np.float32(1e-8),
            solver="mu",
            beta_loss="kullback-leibler",
            max_iter=ITERATIONS,
            tol=0,
            random_state=0,
            **options,
        )[:2]
