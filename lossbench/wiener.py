"""Wiener filtering, which turns estimated magnitudes into complex spectrograms."""

import numpy as np
import torch
from torch import Tensor

from ._core.tensors import Array, as_floats
from .signals import modulus

__all__ = ["wiener"]

_EPS, _BAND_ELEMENTS = 1e-10, 2**17


def wiener(magnitude: Array, mixture: Array, *, iterations: int = 1) -> Tensor:
    """Multichannel Wiener filter, refined by expectation-maximisation (EM) (Duong et al., 2010).

    It divides the mixture among the sources, by each one's power and spatial covariance (how its
    channels correlate). Each EM iteration estimates those again from the last result.

    Args:
        magnitude: The sources' estimated magnitudes, [source, channel, frame, bin].
        mixture: The mixture's complex STFT, [channel, frame, bin].
        iterations: The number of EM iterations. With 0, the result is the soft mask: the mixture
            times each source's share of the summed magnitudes.

    Returns:
        The sources' complex STFTs, [source, channel, frame, bin].
    """
    magnitude, mixture = as_floats(magnitude=magnitude, mixture=mixture, any_domain=True)
    if iterations == 0:
        return _ratio_mask(magnitude) * mixture
    # Covariances of panned sources are nearly singular, and need float64. MPS has none.
    device = torch.device("cpu") if mixture.is_mps else mixture.device
    # `unit` scales the epsilons for a loud mixture, as if that had been scaled to a peak of 10.
    unit = (modulus(mixture).max() / 10).clamp_min(1).to(device).double().square()
    # Frequency bins are independent, so a CPU filters one cache-sized band of them at a time.
    bins, sources = mixture.shape[-1], _empty(magnitude.shape, mixture.dtype, device)
    size = max(16, _BAND_ELEMENTS * bins // magnitude.numel()) if device.type == "cpu" else bins
    for start in range(0, bins, size):
        band = slice(start, start + size)
        mask = _ratio_mask(magnitude[..., band]).to(device).double()
        x = mixture[..., band].to(device).to(torch.complex128)
        y = _stereo_em_step(mask, x, unit) if len(x) == 2 else _em_step(mask * x, x, unit)
        for _ in range(iterations - 1):
            y = _em_step(y, x, unit)
        sources[..., band] = y
    return sources.to(mixture.device)


def _empty(shape: torch.Size, dtype: torch.dtype, device: torch.device) -> Tensor:
    """On Linux, NumPy's large arrays get huge pages, which are much quicker to fill."""
    if device.type == "cpu" and not torch.compiler.is_compiling():
        return torch.from_numpy(np.empty(shape, str(dtype).removeprefix("torch.")))
    return torch.empty(shape, dtype=dtype, device=device)


def _ratio_mask(magnitude: Tensor) -> Tensor:
    share = magnitude + _EPS  # a bin in which every estimate is zero is shared equally
    return share / share.sum(0)


def _em_step(sources: Tensor, mixture: Tensor, unit: Tensor) -> Tensor:
    """One EM iteration: fit each source's power and spatial covariance, then filter the mixture.

    Axes: source s, channels a and b, frame t, bin f.
    """
    power = modulus(sources).square().mean(1)  # [s, t, f]
    spatial = torch.einsum("satf,sbtf->sfab", sources, sources.conj())
    spatial = spatial / (_EPS * unit + power.sum(1))[..., None, None]
    covariance = torch.einsum("stf,sfab->tfab", power.to(spatial.dtype), spatial)
    covariance.diagonal(dim1=-2, dim2=-1).add_(_EPS**0.5 * unit)
    whitened = torch.linalg.solve(covariance, mixture.permute(1, 2, 0)[..., None])[..., 0]
    return power[:, None] * torch.einsum("sfab,tfb->satf", spatial, whitened)


def _stereo_em_step(mask: Tensor, mixture: Tensor, unit: Tensor) -> Tensor:
    """A fast `_em_step` of `mask * mixture`, for the first iteration on two channels.

    Each covariance [[a, b], [b*, d]] is inverted in closed form. The mask is real, so most of the
    arithmetic is too: `b_re_im` holds b's real and imaginary parts.
    """
    energy = mask.square() * mixture.real.square().addcmul_(mixture.imag, mixture.imag)
    power = (energy[:, 0] + energy[:, 1]) / 2  # [source, frame, bin]
    weight = 1 / (_EPS * unit + power.sum(1, keepdim=True))
    a, d = (energy.sum(2, keepdim=True) * weight[:, None]).unbind(1)  # [source, 1, bin]
    cross, both = mixture[0] * mixture[1].conj(), mask[:, 0] * mask[:, 1]
    b_re_im = [
        (both * x.contiguous()).sum(1, keepdim=True) * weight for x in (cross.real, cross.imag)
    ]
    mix_a, mix_d, *mix_re_im = ((power * x).sum(0) for x in (a, d, *b_re_im))  # [frame, bin]
    mix_a, mix_d = mix_a + _EPS**0.5 * unit, mix_d + _EPS**0.5 * unit
    inverse = 1 / (mix_a * mix_d - mix_re_im[0].square() - mix_re_im[1].square())
    b, mix_b = torch.complex(*b_re_im), torch.complex(*mix_re_im)
    left = (mix_d * mixture[0] - mix_b * mixture[1]) * inverse
    right = (mix_a * mixture[1] - mix_b.conj() * mixture[0]) * inverse
    filtered = torch.stack([a, b.conj()], 1) * left
    return filtered.addcmul_(torch.stack([b, d], 1), right).mul_(power[:, None])
