"""Time lossbench beside its peers, on one thread, after checking that they agree: `make bench`."""

import importlib.util
import warnings
from functools import partial
from pathlib import Path

import norbert
import numpy as np
import torch
from openunmix import filtering

from lossbench import audio, losses, metrics
from lossbench._doctor import peers
from lossbench.signals import STFT
from lossbench.training.machine import devices
from lossbench.wiener import wiener

CPU = torch.device("cpu")
seconds = partial(peers.best_seconds, device=CPU, tries=30, most_seconds=5)


def package(name):
    return Path(importlib.util.find_spec(name).origin).parent


def with_norm(passes):
    """From a call that gives a loss and its gradient, one that gives the gradient's norm."""

    def call():
        value, gradient = passes()
        return value, gradient.norm().item()

    return call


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

    for work, race in {
        "PIT with SI-SNR, 8 × 4 sources × 32,000 samples": peers.pit,
        "MixIT, 4 × 8 outputs × 32,000 samples": peers.mixit,
        "Multi-resolution STFT, 8 × 64,000 samples": peers.multi_stft,
    }.items():
        others = race(CPU)
        ours = others.pop("ours")
        for name, theirs in others.items():
            yield f"{work}, forward and backward", name, with_norm(ours), with_norm(theirs), 1e-3


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # the peers'
    torch.manual_seed(0)
    torch.set_num_threads(1)
    print(f"{devices.describe(CPU)}, torch {torch.__version__}\n")
    print("| Work | Peer | Ours, ms | Times as fast |\n|---|---|---|---|")
    for work, name, ours, theirs, tolerance in cases():
        np.testing.assert_allclose(ours(), theirs(), atol=tolerance)
        own, other = seconds(ours, theirs)
        print(f"| {work} | {name} | {1000 * own:.0f} | {other / own:.1f} |", flush=True)

    # These compute different things, so only their times are compared.
    target = torch.randn(8, 4, 32000)
    estimate = (target + torch.randn(target.shape)).requires_grad_()
    for names in ("asymmetric_mel", "multi_mel"), ("nsim", "multi_stft"):
        pair = (losses.get(name, sample_rate=16000) for name in names)
        own, other = seconds(
            *(lambda f=f: torch.autograd.grad(f(estimate, target), estimate) for f in pair)
        )
        print(
            f"\n{names[0]} takes {1000 * own:.0f} ms, {other / own:.1f} times as fast as {names[1]}"
        )
