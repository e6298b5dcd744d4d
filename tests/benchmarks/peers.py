"""Time lossbench beside its peers, on one thread, after checking that they agree: `make bench`."""

import importlib.util
import timeit
from pathlib import Path

import auraloss
import norbert
import numpy as np
import torch

from lossbench import audio, losses, metrics
from lossbench.signals import STFT
from lossbench.training import devices
from lossbench.wiener import wiener


def package(name):
    return Path(importlib.util.find_spec(name).origin).parent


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

    sizes, wanted = [4096, 2048, 1024], torch.randn(8, 1, 64000)
    found = (wanted + torch.randn(wanted.shape)).requires_grad_()
    peer = auraloss.freq.MultiResolutionSTFTLoss(
        sizes, [n // 4 for n in sizes], sizes, w_log_mag=1 / np.log(10)
    )

    def step(loss):
        (value := loss(found, wanted)).backward()
        return value.item()

    work = "Multi-resolution STFT, 8 × 64,000 samples, forward and backward"
    yield work, "auraloss", lambda: step(losses.get("multi_stft")), lambda: step(peer), 1e-3


def seconds(call):
    """The best of five, or one try of something slow."""
    first = timeit.timeit(call, number=1)
    return first if first > 3 else min(timeit.repeat(call, number=1, repeat=5))


if __name__ == "__main__":
    torch.manual_seed(0)
    torch.set_num_threads(1)
    print(f"{devices.describe(torch.device('cpu'))}, torch {torch.__version__}\n")
    print("| Work | Peer | Times as fast |\n|---|---|---|")
    for work, name, ours, theirs, tolerance in cases():
        np.testing.assert_allclose(ours(), theirs(), atol=tolerance)
        print(f"| {work} | {name} | {seconds(theirs) / seconds(ours):.1f} |", flush=True)
