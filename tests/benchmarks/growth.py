"""A step's overhead, and how time and memory grow with the length: part of `make bench`."""

import subprocess
import sys
import time
import timeit

import torch
from torch.profiler import profile

from lossbench import losses, metrics
from lossbench.signals import STFT
from lossbench.training import Run
from lossbench.training.trainer import Trainer
from lossbench.wiener import wiener

RUNS = {
    "Gusó": Run(),
    "Adversarial PIT": Run(model="unet", objective="adversarial_pit", loss="thresholded_log_mse"),
    "MixIT": Run(model="tdcnpp", objective="mixit", loss="thresholded_snr"),
    "SVoice": Run(model="svoice", objective="svoice", loss="si_snr", transpose=2),
    "SSGAN": Run(model="ssgan", objective="ssgan"),
}


def overhead(run, warm_up=300, steps=20):
    """The milliseconds of a step, and the share of them outside the networks, the loss and the
    optimiser: mixing the batch, checking the gradients and keeping the books."""
    trainer, inside = Trainer(run, torch.device("cpu")), []
    trainer.calibrate()
    for step in range(warm_up):  # which reads the audio
        trainer.batches[step]

    def timed(work):
        def call(*arguments):
            began, result = time.perf_counter(), work(*arguments)
            inside.append(time.perf_counter() - began)
            return result

        return call

    trainer.step(5, trainer.batches[5], 1e-4)
    trainer._gradients, trainer.scaler.step = timed(trainer._gradients), timed(trainer.scaler.step)
    began = time.perf_counter()
    for step in range(warm_up, warm_up + steps):
        trainer.step(step, trainer.batches[step], 1e-4)
    whole = time.perf_counter() - began
    return 1000 * whole / steps, 1 - sum(inside) / whole


def works(factor):
    """Each call, on noise of `factor` times the shortest length."""

    def stepping(loss, *shape, targets=None):
        found = torch.randn(*shape[:2], factor * shape[2], requires_grad=True)
        wanted = torch.randn(found[:, :targets].shape)
        return lambda: torch.autograd.grad(loss(found, wanted), found)

    target = torch.randn(4, 2, factor * 6 * 44100)
    estimate, spectra = target + torch.randn(target.shape), STFT(4096, 1024)(target)
    magnitude, mixture = spectra.abs(), spectra.sum(0)
    si_snr, snr = losses.get("si_snr"), losses.get("thresholded_snr")
    return {
        "BSS Eval v4, from 6 s": lambda: metrics.bss_eval(estimate, target),
        "Its SDR alone": lambda: metrics.sdr(estimate, target),
        "Wiener filter": lambda: wiener(magnitude, mixture),
        "PIT": stepping(lambda *pair: losses.pit(si_snr, *pair)[0], 8, 4, 32000),
        "MixIT": stepping(lambda *pair: losses.mixit(snr, *pair)[0], 4, 8, 32000, targets=2),
        "Multi-resolution STFT": stepping(losses.get("multi_stft"), 8, 1, 64000),
    }


def cost(call):
    """The best seconds of three, and the peak megabytes of the tensors that the call makes."""
    with profile(profile_memory=True) as seen:
        call()
    events = [x for x in seen.profiler.kineto_results.events() if x.name() == "[memory]"]
    changes = torch.tensor([x.nbytes() for x in sorted(events, key=lambda x: x.start_ns())])
    return min(timeit.repeat(call, number=1, repeat=3)), float(changes.cumsum(0).max()) / 1e6


if __name__ == "__main__":
    torch.manual_seed(0)
    torch.set_num_threads(1)
    code = "import torch, time; t = time.time(); import lossbench.losses; print(time.time() - t)"
    added = min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(3))
    print(f"\nImporting the losses adds {added:.2f} s to torch.")
    print("\n| Training at `cpu` | A step, ms | Outside |\n|---|---|---|")
    for name, run in RUNS.items():
        print("| {} | {:.0f} | {:.1%} |".format(name, *overhead(run)), flush=True)
    print("\n| At ten times the length | Time | Memory | Memory, MB |\n|---|---|---|---|")
    short, long = works(1), works(10)
    for name in short:
        (a, b), (c, d) = cost(short[name]), cost(long[name])
        print(f"| {name} | {c / a:.1f}× | {d / b:.1f}× | {b:.0f} to {d:.0f} |", flush=True)
