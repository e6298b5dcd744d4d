"""What each loss, model, objective, scorer and small corpus computes, at its present revision.

`python tests/training/revisions.py` stores the values of parts that are new, or whose revision has
been raised. It never changes the values of a revision that is stored.
"""

import json
import runpy
from functools import partial
from pathlib import Path

import numpy as np
import torch

from lossbench import data, losses, models
from lossbench.training.parts import OBJECTIVES, RECIPES
from lossbench.training.trainer import Trainer

SAMPLE = Path(__file__).parents[1] / "samples" / "revisions.json"
RUNS = runpy.run_path(str(Path(__file__).with_name("sharing.py")))["RUNS"]


def noise(*shape):
    return torch.from_numpy(0.1 * np.random.default_rng(0).normal(size=shape)).float()


def of_loss(name):
    target, error = noise(2, 2, 3, 6000)
    estimate = (target + 0.5 * error.cumsum(-1) / 40).requires_grad_()
    options = {}
    if name.startswith("deep_"):
        options = dict(network=torch.nn.AvgPool2d(2), stages=[1])
    value = losses.get(name, sample_rate=16000, **options)(estimate, target)
    return [value.item(), torch.autograd.grad(value, estimate)[0].norm().item()]


@torch.no_grad()
def of_model(name):
    torch.manual_seed(0)
    model = models.build(name, preset="smoke").eval()
    model.calibrate(mixture := noise(1, model.channels, 8000))
    return model(mixture).wave[0].norm(dim=(1, 2)).tolist()


def of_objective(name):
    trainer = Trainer(RUNS[name], torch.device("cpu"))
    trainer.calibrate()
    return list(trainer.step(0, trainer.batches[0], 0.0).values())


@torch.no_grad()
def of_scorer(recipe):
    run = RECIPES[recipe].base(preset="smoke", recipe=recipe).but(sdr_only=True, postfilter="none")
    trainer = Trainer(run, torch.device("cpu"))
    scores = run.task.scorer(run, trainer.model, trainer.corpus).score().values
    return [float(np.nanmean(scores[name])) for name in sorted(scores)]


def of_corpus(name):
    corpus = data.load(name)
    batch = corpus.batch(np.random.default_rng(0), 2, 0.5)
    return [batch.norm().item(), next(corpus.examples("test")).mixture.norm().item()]


def parts():
    """For each part, its revision and the function that measures it."""
    found = {f"loss {k}": (v.revision, partial(of_loss, k)) for k, v in losses.LOSSES.items()}
    for name in models.names():
        revision = models.presets.architecture(name).revision
        found[f"model {name}"] = revision, partial(of_model, name)
    for name in OBJECTIVES.built_in:
        found[f"objective {name}"] = OBJECTIVES[name].revision, partial(of_objective, name)
    for name in "music", "universal", "speech", "mixit", "svoice", "mir1k":
        found[f"scorer {name}"] = RECIPES[name].scorer.revision, partial(of_scorer, name)
    for name in "embedded_music", "embedded_events", "embedded_speech":
        found[f"corpus {name}"] = data.CORPORA[name].revision, partial(of_corpus, name)
    return {name: found[name] for name in sorted(found)}


if __name__ == "__main__":
    stored = json.loads(SAMPLE.read_text()) if SAMPLE.exists() else {}
    for part, (revision, measure) in parts().items():
        if stored.get(part, [0])[0] < revision:
            stored[part] = [revision, [float(f"{value:.6g}") for value in measure()]]
    lines = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(stored.items()))
    SAMPLE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
