"""One run's networks, optimisers and training step."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .. import data, losses, models
from .._core.memory import WeightLimit, too_many_weights
from .._core.micro_batches import MicroBatch, working_on
from ..data.mixing import shares
from . import dry_runs, starts
from .machine import devices, processes
from .objectives import Supervised
from .parts import OBJECTIVES
from .run import Run
from .soap import SOAP

FLOAT32_STEPS, MOST_TO_CALIBRATE, RESEED_EVERY = 5, 500, 25
Batch = Any
"""What an objective draws: a tensor, or a named tuple of tensors."""


def compute_type(run: Run, device: torch.device) -> torch.dtype:
    """The precision in which a run trains on a device."""
    dtype = devices.compute_type(run.precision, device)
    underflows = dtype == torch.float16 and OBJECTIVES[run.objective].inner_gradients
    return torch.float32 if underflows else dtype


def _piece(batch: Batch, place: int, count: int, device: torch.device | str = "cpu") -> Batch:
    """One of `count` equal micro-batches, on a device."""
    if isinstance(batch, Tensor):  # a view would keep the whole batch in memory
        return (batch.chunk(count)[place].clone() if count > 1 else batch).to(device)
    batch = batch.piece(place, count) if count > 1 else batch
    return batch._make(each.to(device) for each in batch)


class Batches:
    """Batch `step` depends only on the seed and the step: every condition gets the same one,
    whichever process mixes it, and whether or not the run was interrupted. Where processes share
    a run, each reads and keeps its own share of the batch."""

    def __init__(self, objective: Supervised, corpus: data.Corpus) -> None:
        self.run, self.objective, self.corpus = objective.run, objective, corpus

    def __getitem__(self, step: int) -> Batch:
        # Fine-tuning gets other batches than those of the run that it starts from.
        rng = np.random.default_rng([self.run.seed, step, *([2] if self.run.start else [])])
        rank, count = processes.rank(), processes.count()
        # A user's own `draw` may combine any examples, so it gets them all.
        built_in = type(self.objective).draw.__module__.startswith("lossbench.")
        with shares.reading(rank=rank, processes=count) if built_in else nullcontext():
            return _piece(self.objective.draw(self.corpus, rng), rank, count)

    def stream(self, start: int, ahead: int) -> Iterator[Batch]:
        """The batches from step `start`, while threads mix the next few.

        Unlike processes, threads need no shared memory, and catch none of a cluster's signals.
        """
        steps, coming = range(start, self.run.steps), deque[Future[Batch]]()
        if not ahead:
            yield from map(self.__getitem__, steps)
            return
        with ThreadPoolExecutor(ahead) as threads:
            for step in steps:
                coming.append(threads.submit(self.__getitem__, step))
                if len(coming) > ahead:
                    yield coming.popleft().result()
            yield from (each.result() for each in coming)


class Trainer:
    """Builds what a run describes. It seeds torch's global generator.

    `folder` holds any run that it starts from, and any frozen network that the objective needs.
    """

    def __init__(self, run: Run, device: torch.device, folder: Path = Path("runs")) -> None:
        self.run, self.device, self.folder = run, device, folder
        run.check_micro_batches(count := processes.count())
        self.micro_batches: list[MicroBatch | None] = [None]
        if count * (passes := run.accumulate) > 1:
            places = range(processes.rank() * passes, (processes.rank() + 1) * passes)
            self.micro_batches = [MicroBatch(k, count, passes, torch.Generator()) for k in places]
        self.dtype = compute_type(run, device)
        torch.manual_seed(run.seed)
        self.model = model = models.build(run.architecture, preset=run.preset, **run.model_config())
        self.corpus = run.open_corpus(model.sample_rate, model.channels)
        loss = losses.get(run.loss, sample_rate=model.sample_rate, **run.loss_options)
        with WeightLimit(too_many_weights(f"The networks of {run.objective}")):
            self.objective: Supervised = OBJECTIVES[run.objective](run, model, loss)
        self.objective.prepare(folder, device)
        self.batches = Batches(self.objective, self.corpus)
        self.objective.to(device)
        self.networks = self.objective.networks()
        kind = SOAP if run.optimiser == "soap" else partial(torch.optim.Adam, fused=True)
        weights = {name: list(each.parameters()) for name, (each, _) in self.networks.items()}
        self.own_losses = loss.own_code()
        for code in self.own_losses:  # whose weights learn with the separator's
            code.to(device)
            weights["separator"] += code.state.weights
        self.optimisers = {
            name: kind(each, betas=run.betas, weight_decay=run.weight_decay)
            for name, each in weights.items()
        }
        recurrent = (x for x in self.objective.modules() if isinstance(x, torch.nn.RNNBase))
        self.hides_state = device.type == "cuda" and any(each.dropout for each in recurrent)
        """cuDNN keeps the state of an LSTM's dropout to itself. Only a new seed resets it."""
        self.scaler = torch.GradScaler(device.type, enabled=self.dtype == torch.float16)

    def calibrate(self) -> None:
        """Take the weights of the run's `start`, or else statistics of the training mixtures."""
        if self.run.start:
            earlier = self.run.prerequisite
            path = earlier and self.folder / f"{earlier.key}.safetensors"
            trained = models.load(path) if path else starts.checkpoint(self.run.start)
            return starts.transfer(trained, self.model)
        if isinstance(self.corpus, data.Music) and not self.run.dry_run:
            mixtures = self.corpus.whole_mixtures("train")
        else:
            mixtures = (x.mixture for x in dry_runs.examples(self.run, self.corpus, "train"))
        self.model.calibrate(islice(mixtures, MOST_TO_CALIBRATE))

    def step(self, index: int, batch: Batch, learning_rate: float) -> dict[str, float] | None:
        """Train on a batch, and return each network's loss and what else the objective logs.

        If a loss or a gradient is not finite, that update and the rest are not made,
        and the result is None.
        """
        # Reseed at each validation, so that a resumed run matches an unbroken one.
        if index % self.run.validate_every == 0 or (self.hides_state and self.resumes_at(index)):
            self._seed(index)
        for code in self.own_losses:
            code.progress = index / max(1, self.run.steps - 1)
        restore, values = self._statistics(), dict[str, float]()
        mixed = self.dtype != torch.float32 and index >= FLOAT32_STEPS
        count, objective = self.run.accumulate, self.objective.train()
        passes = [objective(_piece(batch, k, count, self.device)) for k in range(count)]
        while "separator" not in values:  # which is the last to learn
            with devices.tf32(self.device, in_cudnn=index >= FLOAT32_STEPS):
                name, measured = self._gradients(passes, mixed)
            logged = self._update(name, measured, learning_rate)
            if logged is None:
                restore()  # batch normalisation has seen the bad batch
                return None
            values |= zip([name, *self.objective.logged], logged, strict=True)
        return values

    def resumes_at(self, step: int) -> bool:
        """Whether a run that is saved before this step goes on as an unbroken one would."""
        return not self.hides_state or step % RESEED_EVERY == 0

    def _seed(self, step: int) -> None:
        seed = int(np.random.default_rng([self.run.seed, step, 1]).integers(2**62))
        torch.manual_seed(seed + processes.rank())  # each process has dropout of its own
        for each in filter(None, self.micro_batches):
            each.generator.manual_seed(seed)

    def generators(self) -> list[list[Tensor]]:
        """For each process, the states of the random generators that its steps draw from."""
        own = [torch.get_rng_state(), *(x.generator.get_state() for x in self.micro_batches if x)]
        if self.device.type != "cpu":
            own.append(torch.get_device_module(self.device).get_rng_state(self.device))
        return processes.gather(own)

    def restore_generators(self, saved: list[list[Tensor]], step: int) -> None:
        """Go on from `generators`; or on other devices or processes than then, reseed."""
        self._seed(step)
        shapes = ([[x.shape for x in each] for each in both] for both in (saved, self.generators()))
        if next(shapes) != next(shapes):
            return
        usual, *others = saved[processes.rank()]
        torch.set_rng_state(usual)
        for each in filter(None, self.micro_batches):
            each.generator.set_state(others.pop(0))
        for held in others:
            torch.get_device_module(self.device).set_rng_state(held, self.device)

    def _statistics(self) -> Callable[[], object]:
        """Copy the networks' buffers, and return a function that puts them back."""
        copies = [(buffer, buffer.clone()) for buffer in self.objective.buffers()]
        return lambda: [buffer.copy_(before) for buffer, before in copies]

    def _gradients(self, passes: list[Any], mixed: bool) -> tuple[str, Tensor]:
        """Sum the passes' gradients for the next network. Returns its name, and the means of its
        loss and of what the objective logs."""
        measured: list[Tensor] = []
        restore = self._statistics() if len(passes) > 1 else None
        for micro_batch, updates in zip(self.micro_batches, passes, strict=True):
            if restore and measured:  # spectral normalisation advances once for each update
                restore()
            self.objective.logged.clear()
            casting = torch.autocast(self.device.type, self.dtype) if mixed else nullcontext()
            with working_on(micro_batch), casting:
                name, loss = next(updates)
            if not measured:
                self.optimisers[name].zero_grad()
            self.scaler.scale(loss / len(passes)).backward()
            logged = loss, *self.objective.logged.values()
            measured.append(torch.stack([each.detach().float() for each in logged]))
            if name == "separator":
                updates.close()
        return name, torch.stack(measured).mean(0)

    def _update(self, name: str, measured: Tensor, learning_rate: float) -> list[float] | None:
        (group,) = (optimiser := self.optimisers[name]).param_groups
        group["lr"] = learning_rate * self.networks[name][1]
        gradients = [weight.grad for weight in group["params"] if weight.grad is not None]
        processes.average([measured, *gradients])
        # Each update is a whole cycle of the scaler, since a network may have several in a step.
        self.scaler.unscale_(optimiser)
        norm = torch.nn.utils.get_total_norm(gradients)
        *logged, size = torch.cat([measured, norm[None]]).tolist()  # the one wait for the device
        if finite := math.isfinite(logged[0] + size):
            if self.objective.clip:
                torch.nn.utils.clip_grads_with_norm_(group["params"], self.objective.clip, norm)
            self.scaler.step(optimiser)
        self.scaler.update()
        return logged if finite else None

    def state_dict(self) -> dict[str, Any]:
        return {
            "objective": self.objective.state_dict(),
            "optimisers": {name: each.state_dict() for name, each in self.optimisers.items()},
            "scaler": self.scaler.state_dict(),
            "own_losses": [code.state.state_dict() for code in self.own_losses],
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.objective.load_state_dict(state["objective"])
        for name, optimiser in self.optimisers.items():
            optimiser.load_state_dict(state["optimisers"][name])
        for code, saved in zip(self.own_losses, state.get("own_losses", []), strict=False):
            code.state.load_state_dict(saved)
        if state["scaler"]:  # empty if the run began without float16
            self.scaler.load_state_dict(state["scaler"])
