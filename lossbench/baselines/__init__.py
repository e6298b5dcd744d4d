"""Classical separators that need no paired training data.

They take the place of KAM and OZE, the baselines in the SSGAN paper (Zhang, Yan and Zhou, 2018).
Each imports librosa or scikit-learn only when it is used.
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

NAMES = ("median_kernel", "nearest_neighbour", "nmf")
"""The baselines that `build` makes."""
ATOMS, CLIPS, ITERATIONS = 16, 64, 60


def build(name: str, corpus: Music) -> Separator:
    """Make a classical separator, for mono audio at a corpus's sample rate.

    Args:
        name: `median_kernel` (median filtering; FitzGerald and Gainza, 2010), `nearest_neighbour`
            (repeating accompaniment; Rafii and Pardo, 2012) or `nmf` (non-negative matrix
            factorisation; Smaragdis, Raj and Shashanka, 2007).
        corpus: It gives the sources, which for the first two must be vocals and accompaniment.
            `nmf` learns its dictionaries from the corpus's isolated training stems.

    Returns:
        A `Separator` that masks the mixture.
    """
    if choose("baseline", name, NAMES) == "nmf":
        return NMF(corpus)
    if corpus.sources != TWO_STEMS:
        raise InputError(f"{name} only parts vocals from the rest: use the corpus option two_stems")
    return (MedianKernel if name == "median_kernel" else NearestNeighbour)(corpus)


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
