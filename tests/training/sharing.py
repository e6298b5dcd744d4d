"""A run of every objective. Under torchrun, this file saves their gradients for test_parts."""

import sys

import torch
from safetensors.torch import save_file

from lossbench.adversarial import DISCRIMINATORS
from lossbench.training import Run
from lossbench.training.machine import processes
from lossbench.training.trainer import Trainer

SMALL = dict(preset="smoke", batch_size=4)
# Open-Unmix normalises over its batch, so music has a model that does not.
MUSIC = Run(model="svoice_music", model_options={"channels": 1}, seconds=0.25, **SMALL)
SOUNDS = Run(model="tdcnpp", corpus="embedded_events", objective="pit", loss="l2_time", **SMALL)
# Two voices, since rounding decides which spare output meets which silent target.
VOICES = dict(corpus="embedded_speech", objective="adversarial_pit", loss="l2_time", **SMALL)
CONTEST = Run(model="tdcnpp", model_options={"outputs": 2}, **VOICES)
RUNS = {
    "supervised": MUSIC,
    "semi_supervised": MUSIC.but(objective="semi_supervised", objective_options={"clips": 4}),
    "enhancement": Run(
        model="bandsplit", objective="enhancement", recipe="mir1k", postfilter="none", **SMALL
    ),
    "pit": SOUNDS,
    "adversarial_pit": CONTEST.but(
        objective_options={"discriminators": DISCRIMINATORS, "pit": 1.0}
    ),
    "silence ignored": SOUNDS.but(
        objective="adversarial_pit",
        objective_options={"ignore_silent": True, "pit": 1.0},
    ),
    "adaptive": CONTEST,
    "adaptive at a layer": CONTEST.but(model="unet"),
    "mixit": Run(
        model="tdcnpp",
        objective="mixit",
        corpus="embedded_speech",
        loss="thresholded_snr",
        objective_options={"supervised": 0.25},
        **SMALL,
    ),
    "svoice": Run(
        model="svoice",
        objective="svoice",
        loss="si_snr",
        objective_options={"identity": 0.1},
        **SMALL,
    ),
    "ssgan": Run(model="ssgan", objective="ssgan", objective_options={"critic_steps": 2}, **SMALL),
}


def two_steps(run, device="cpu"):
    """What two steps logged, and the gradient of each update. Plain descent takes Adam's place,
    since that turns the rounding of a zero gradient into a whole step."""
    trainer, found = Trainer(run, processes.join(device)), {}
    trainer.calibrate()
    for name, (network, _) in trainer.networks.items():

        def note(*_, name=name, network=network):
            each = [x.grad.flatten() for x in network.parameters() if x.grad is not None]
            found[f"{len(found)} gradient of {name}"] = torch.cat(each).cpu()

        trainer.optimisers[name] = torch.optim.SGD(network.parameters())
        trainer.optimisers[name].register_step_pre_hook(note)
    for step in range(2):
        for name, value in trainer.step(step, trainer.batches[step], 1e-4).items():
            found[f"{step} {name}"] = torch.tensor(value)
    return found


if __name__ == "__main__":
    for name, run in RUNS.items():
        for passes in 1, 2:
            found = two_steps(run.but(accumulate=passes))
            save_file(found, f"{sys.argv[1]}/{name}-{passes}-{processes.rank()}")
