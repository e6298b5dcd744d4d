"""Classic separators that learn from no pairs. They stand in for SSGAN's KAM and OZE.

Each imports librosa or scikit-learn only when it is used.
"""

import warnings

import numpy as np
import torch
from torch import Tensor

from ._common import TWO_STEMS, InputError, choose
from .data import Music
from .models import Separator
from .signals import STFT, Signals

__all__ = ["NAMES", "build"]

NAMES = ("median_kernel", "nearest_neighbour", "nmf")
ATOMS, CLIPS, ITERATIONS = 16, 64, 60


def build(name: str, corpus: Music) -> Separator:
    """A stand-in for a corpus's rate and sources. `nmf` learns from its solo training stems."""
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
        found = np.stack([self.magnitudes(wave.numpy(), each.numpy()) for wave, each in pairs])
        drawn = torch.from_numpy(found)[:, :, None].to(mixture.magnitude)
        return mixture.masked(drawn / mixture.magnitude.clamp_min(1e-8))

    def magnitudes(self, wave: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
        """One mixture, as [time] and as [frame, bin] -> [source, frame, bin]."""
        raise NotImplementedError


class MedianKernel(_Classic):
    """Two rounds of median filtering (FitzGerald and Gainza, 2010). A voice wavers: through a
    long window it looks percussive, and through a short one harmonic."""

    def magnitudes(self, wave: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
        from librosa import effects

        long, short = 4 * self.stft.n_fft, self.stft.n_fft // 2
        padded = np.pad(wave, (0, long))
        unsteady = effects.percussive(padded, n_fft=long, kernel_size=17)
        voice = effects.harmonic(unsteady, n_fft=short, kernel_size=17)[: len(wave)]
        return self.stft(torch.from_numpy(np.stack([voice, wave - voice]))).abs().numpy()


class NearestNeighbour(_Classic):
    """The accompaniment repeats (Rafii and Pardo, 2012): each frame's is the median of the frames
    most like it, from at least two seconds away."""

    def magnitudes(self, wave: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
        from librosa import decompose

        gap = min(2 * self.sample_rate // self.stft.hop, len(magnitude) // 4)
        rest = magnitude
        if gap > 1:
            like = decompose.nn_filter(magnitude.T, aggregate=np.median, metric="cosine", width=gap)
            rest = np.minimum(magnitude, like.T)
        return np.stack([magnitude - rest, rest])


class NMF(_Classic):
    """Non-negative matrix factorisation, with a dictionary of spectra for each source
    (Smaragdis, Raj and Shashanka, 2007)."""

    def __init__(self, corpus: Music) -> None:
        super().__init__(corpus)
        solos = corpus.solos(np.random.default_rng(0), CLIPS, 0.5).mean(2).transpose(0, 1)
        spectra = self.stft(solos).abs().flatten(1, 2).numpy()  # [source, frame, bin]
        self.atoms = np.stack([_factorise(each, n_components=ATOMS)[1] for each in spectra])

    def magnitudes(self, wave: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
        every = np.concatenate(self.atoms)
        gains = _factorise(magnitude, H=every, n_components=len(every), update_H=False)[0]
        return np.stack(np.split(gains, len(self.atoms), 1)) @ self.atoms


def _factorise(magnitude: np.ndarray, **options: object) -> tuple[np.ndarray, np.ndarray]:
    """[frame, bin] ≈ gains [frame, atom] @ atoms [atom, bin], in Kullback and Leibler's sense."""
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
