"""One run's networks, optimisers and training step."""

from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from .. import data, losses, models
from . import devices
from .objectives import OBJECTIVES, Pairs
from .run import Run
from .soap import SOAP
from .speaker_id import listener
from .unpaired import Unpaired

FLOAT32_STEPS, MOST_TO_CALIBRATE = 5, 500
Batch = Tensor | Pairs | Unpaired


class Batches(Dataset[Batch]):
    """Batch `step` depends only on the seed and the step: every condition gets the same one,
    whichever process mixes it, and whether or not the run was interrupted."""

    def __init__(self, run: Run, corpus: data.Corpus) -> None:
        self.run, self.corpus = run, corpus

    def __getitem__(self, step: int) -> Batch:
        rng = np.random.default_rng([self.run.seed, step])
        return OBJECTIVES[self.run.objective].draw(self.run, self.corpus, rng)

    def stream(self, start: int, workers: int) -> Iterator[Batch]:
        steps = range(start, self.run.steps)
        return iter(
            DataLoader(self, None, sampler=steps, num_workers=workers, generator=torch.Generator())
        )


class Trainer:
    """Builds what a run describes. It seeds torch's global generator.

    A speaker network that has to be trained first is kept in `folder`.
    """

    def __init__(self, run: Run, device: torch.device, folder: Path = Path("runs")) -> None:
        self.run, self.device = run, device
        self.dtype = devices.compute_type(run.precision, device)
        torch.manual_seed(run.seed)
        self.model = model = models.build(run.architecture, preset=run.preset, **run.model_options)
        self.corpus = run.open_corpus(model.sample_rate, model.channels)
        self.batches = Batches(run, self.corpus)
        loss = losses.get(run.loss, sample_rate=model.sample_rate, **run.loss_options)
        samples = round(run.seconds * model.sample_rate)
        self.objective = OBJECTIVES[run.objective](
            model, loss, run.preset, samples, **run.objective_options
        )
        if run.objective_options.get("identity"):
            self.objective.listener = listener(run, model.sample_rate, folder, device).network
        self.objective.to(device)
        self.networks = self.objective.networks()
        kind = SOAP if run.optimiser == "soap" else partial(torch.optim.Adam, fused=True)
        self.optimisers = {
            name: kind(each.parameters(), betas=run.betas, weight_decay=run.weight_decay)
            for name, (each, _) in self.networks.items()
        }
        self.scaler = torch.GradScaler(device.type, enabled=self.dtype == torch.float16)

    def calibrate(self) -> None:
        examples = islice(self.corpus.examples("train"), MOST_TO_CALIBRATE)
        self.model.calibrate(example.mixture for example in examples)

    def step(self, index: int, sources: Batch, learning_rate: float) -> dict[str, float] | None:
        """Train on a batch, and return each network's loss and what else the objective logs.

        If a loss or a gradient is not finite, that update and the rest are not made,
        and the result is None.
        """
        if index % self.run.validate_every == 0:  # where a run may resume, dropout starts anew
            torch.manual_seed(int(np.random.default_rng([self.run.seed, index, 1]).integers(2**62)))
        statistics = [(buffer, buffer.clone()) for buffer in self.objective.buffers()]
        mixed = self.dtype != torch.float32 and index >= FLOAT32_STEPS
        updates, values = self.objective.train()(sources.to(self.device)), dict[str, float]()
        while True:
            with torch.autocast(self.device.type, self.dtype) if mixed else nullcontext():
                name, loss = next(updates, ("", None))
            if loss is None:
                return values | {name: x.item() for name, x in self.objective.logged.items()}
            if not self._update(
                self.optimisers[name], loss, learning_rate * self.networks[name][1]
            ):
                for buffer, before in statistics:  # batch normalisation has seen the bad batch
                    buffer.copy_(before)
                return None
            values[name] = loss.item()

    def _update(self, optimiser: torch.optim.Optimizer, loss: Tensor, rate: float) -> bool:
        (group,) = optimiser.param_groups
        group["lr"] = rate
        optimiser.zero_grad()
        self.scaler.scale(loss).backward()
        self.scaler.unscale_(optimiser)
        gradients = [weight.grad for weight in group["params"] if weight.grad is not None]
        norm = torch.nn.utils.get_total_norm(gradients)
        if finite := bool((loss + norm).isfinite()):
            if self.objective.clip:
                torch.nn.utils.clip_grads_with_norm_(group["params"], self.objective.clip, norm)
            self.scaler.step(optimiser)
        self.scaler.update()
        return finite

    def state_dict(self) -> dict[str, Any]:
        return {
            "objective": self.objective.state_dict(),
            "optimisers": {name: each.state_dict() for name, each in self.optimisers.items()},
            "scaler": self.scaler.state_dict(),
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.objective.load_state_dict(state["objective"])
        for name, optimiser in self.optimisers.items():
            optimiser.load_state_dict(state["optimisers"][name])
        if state["scaler"]:  # empty if the run began without float16
            self.scaler.load_state_dict(state["scaler"])
