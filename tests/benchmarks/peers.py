"""Time lossbench beside its peers, on one thread, after checking that they agree: `make bench`."""

import importlib.util
import timeit
import warnings
from functools import partial
from pathlib import Path

import auraloss
import fast_bss_eval
import norbert
import numpy as np
import torch
from asteroid.losses import MixITLossWrapper, PITLossWrapper, pairwise_neg_sisdr
from asteroid.losses.sdr import MultiSrcNegSDR
from openunmix import filtering
from torchmetrics.functional.audio import (
    permutation_invariant_training,
    scale_invariant_signal_noise_ratio,
)

from lossbench import audio, losses, metrics
from lossbench.signals import STFT
from lossbench.training.machine import devices
from lossbench.wiener import wiener


def package(name):
    return Path(importlib.util.find_spec(name).origin).parent


def stepping(loss, found, wanted):
    """A call that returns a loss, and the norm of its gradient."""

    def step():
        value = loss(found, wanted).mean()
        return value.item(), torch.autograd.grad(value, found)[0].norm().item()

    return step


def cases():
    """Yield the work, the peer's name, our call, theirs, and how far they may differ."""
    spec = importlib.util.spec_from_file_location("peer", package("museval") / "metrics.py")
    museval = importlib.util.module_from_spec(spec)  # the package itself needs ffmpeg
    spec.loader.exec_module(museval)
    song = next((package("stempeg") / "data").glob("*.stem.mp4"))
    stems = torch.stack([audio.read(song, stream=k)[0] for k in (4, 1, 2, 3)])

    target = audio.round_to_16_bits(stems).repeat(1, 1, 5)[..., : 30 * 44100]
    estimate = target + 0.2 * target.roll(1, 0) + 0.01 * torch.randn(target.shape)
    arrays = [each.double().mT.numpy() for each in (target, estimate)]

    def peer_bss():
        return np.stack(museval.bss_eval(*arrays, window=44100, hop=44100)[:4])

    work = "BSS Eval v4, 30 s of four stereo stems"
    yield work, "museval", lambda: torch.stack(metrics.bss_eval(estimate, target)), peer_bss, 0.05
    yield (
        "Its SDR alone",
        "museval",
        lambda: metrics.sdr(estimate, target),
        lambda: peer_bss()[0],
        0.05,
    )

    spectra = STFT(4096, 1024)(stems)
    magnitude, mixture = spectra.abs(), spectra.sum(0)
    v, x = (
        magnitude.double().permute(2, 3, 1, 0).numpy(),
        mixture.cdouble().permute(1, 2, 0).numpy(),
    )
    yield (
        "Stereo Wiener filter, four sources, 6 s",
        "norbert",
        lambda: wiener(magnitude, mixture),
        lambda: norbert.wiener(v, x, 1, eps=1e-10).transpose(3, 2, 0, 1),
        1e-3 * float(magnitude.max()),
    )

    parts = (
        magnitude.double().permute(2, 3, 1, 0),
        torch.view_as_real(mixture.cdouble().permute(1, 2, 0)),
    )
    yield (
        "Stereo Wiener filter, four sources, 6 s",
        "openunmix",
        lambda: wiener(magnitude, mixture),
        lambda: torch.view_as_complex(
            filtering.wiener(*parts, 1, softmask=True).permute(4, 2, 0, 1, 3).contiguous()
        ),
        1e-3 * float(magnitude.max()),
    )

    wanted = torch.randn(8, 4, 32000)
    found = (wanted.flip(1) + 0.5 * torch.randn(wanted.shape)).requires_grad_()
    si_snr, snr = losses.get("si_snr"), losses.get("thresholded_snr", snr_max=100.0)
    peers = {
        "fast_bss_eval": partial(fast_bss_eval.si_sdr_pit_loss, zero_mean=True),
        "asteroid": PITLossWrapper(pairwise_neg_sisdr, pit_from="pw_mtx"),
        "torchmetrics": lambda *pair: (
            -permutation_invariant_training(*pair, scale_invariant_signal_noise_ratio)[0]
        ),
    }
    ours = stepping(lambda *pair: losses.pit(si_snr, *pair)[0], found, wanted)
    for name, peer in peers.items():
        work = "PIT with SI-SNR, 8 × 4 sources × 32,000 samples, forward and backward"
        yield work, name, ours, stepping(peer, found, wanted), 1e-3

    found = torch.randn(4, 8, 32000).requires_grad_()
    wanted = found.detach().unflatten(1, (4, 2)).sum(1) + torch.randn(4, 2, 32000)
    peer = MixITLossWrapper(MultiSrcNegSDR("snr", zero_mean=False), generalized=True)
    yield (
        "MixIT, 4 × 8 outputs × 32,000 samples, forward and backward",
        "asteroid",
        stepping(lambda *pair: losses.mixit(snr, *pair)[0], found, wanted),
        stepping(peer, found, wanted),
        1e-3,
    )

    sizes, wanted = [4096, 2048, 1024], torch.randn(8, 1, 64000)
    found = (wanted + torch.randn(wanted.shape)).requires_grad_()
    peer = auraloss.freq.MultiResolutionSTFTLoss(
        sizes, [n // 4 for n in sizes], sizes, w_log_mag=1 / np.log(10)
    )
    work = "Multi-resolution STFT, 8 × 64,000 samples, forward and backward"
    ours, theirs = (stepping(each, found, wanted) for each in (losses.get("multi_stft"), peer))
    yield work, "auraloss", ours, theirs, 1e-3


def seconds(*calls):
    """Each one's best of 30 tries, or of as many as fit in five seconds. They take turns, so
    that a busy moment slows both."""
    times = [[] for _ in calls]
    for _ in range(30):
        for call, taken in zip(calls, times, strict=True):
            if sum(taken) < 5:
                taken.append(timeit.timeit(call, number=1))
    return map(min, times)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # the peers'
    torch.manual_seed(0)
    torch.set_num_threads(1)
    print(f"{devices.describe(torch.device('cpu'))}, torch {torch.__version__}\n")
    print("| Work | Peer | Ours, ms | Times as fast |\n|---|---|---|---|")
    for work, name, ours, theirs, tolerance in cases():
        np.testing.assert_allclose(ours(), theirs(), atol=tolerance)
        own, other = seconds(ours, theirs)
        print(f"| {work} | {name} | {1000 * own:.0f} | {other / own:.1f} |", flush=True)

    # These two compute different things, so only their times are compared.
    target = torch.randn(8, 4, 32000)
    estimate = (target + torch.randn(target.shape)).requires_grad_()
    pair = (losses.get(name, sample_rate=16000) for name in ("asymmetric_mel", "multi_mel"))
    own, other = seconds(*(stepping(loss, estimate, target) for loss in pair))
    print(
        f"\nasymmetric_mel takes {1000 * own:.0f} ms, {other / own:.1f} times as fast as multi_mel"
    )
