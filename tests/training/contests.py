"""One step of an adversarial objective, measured in a way that any CPU repeats.

A discriminator's first update magnifies rounding, so the learning rate here is zero.
`python tests/training/contests.py` adds the kinds of run that the records have and the sample
lacks. It never changes a stored value. The first ones were measured at commit 5183317.
"""

import json
from pathlib import Path

import torch

from lossbench._core.files import SHIPPED
from lossbench.training import Record, Run
from lossbench.training.parts import ORACLES
from lossbench.training.stored import shipped
from lossbench.training.trainer import Trainer

SAMPLE = Path(__file__).parents[1] / "samples" / "contests.json"
OBJECTIVES = "adversarial_pit", "ssgan", "semi_supervised"
KIND = "model", "model_options", "objective", "objective_options", "loss", "loss_options"
KIND += ("corpus_options",)


def kinds():
    """The settings of each kind of adversarial run that the book records, as JSON."""
    runs = (Record.load(path).run for path in shipped.every(SHIPPED / "results").values())
    chosen = (x for x in runs if x.objective in OBJECTIVES and x.model not in ORACLES)
    return sorted({json.dumps({k: getattr(x, k) for k in KIND}, sort_keys=True) for x in chosen})


def measured(kind):
    """At the smoke preset: each network's loss, and the norm of its gradient."""
    trainer = Trainer(Run(preset="smoke", **json.loads(kind)), torch.device("cpu"))
    trainer.calibrate()
    found = trainer.step(0, trainer.batches[0], 0.0)
    for name in found.keys() & trainer.networks.keys():
        gradients = [x.grad for x in trainer.networks[name][0].parameters() if x.grad is not None]
        found[f"{name} gradient"] = float(torch.nn.utils.get_total_norm(gradients))
    return found


if __name__ == "__main__":
    stored = json.loads(SAMPLE.read_text()) if SAMPLE.exists() else {}
    stored |= {kind: measured(kind) for kind in kinds() if kind not in stored}
    lines = (f"{json.dumps(k)}: {json.dumps(v, sort_keys=True)}" for k, v in stored.items())
    SAMPLE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
