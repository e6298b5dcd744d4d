"""Our PIT, MixIT, multi-resolution STFT loss and training step, timed beside others'.

Each meets whichever of its peers are installed, and else its own plain form. `make bench` runs
the same races.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import mse_loss

from .. import losses, metrics
from ..training import Run, dry_runs
from ..training.trainer import FLOAT32_STEPS, Trainer

TOLERANCE, N_FFTS = 1e-3, [4096, 2048, 1024]
Function = Callable[[Tensor, Tensor], Tensor]
Calls = dict[str, Callable[[], Any]]
"""The same work, by who does it. `ours` is first."""


def steps() -> dict[str, Callable[[torch.device], dict[str, Any]]]:
    races = {"pit": pit, "mixit": mixit, "multi_stft": multi_stft, "training step": _step}
    return {name: partial(_raced, race) for name, race in races.items()}


def _raced(race: Callable[[torch.device], Calls], device: torch.device) -> dict[str, Any]:
    calls = race(device)
    times = dict(zip(calls, best_seconds(*calls.values(), device=device), strict=True))
    own = times.pop("ours")
    return {"our_seconds": own, "times_as_fast": {k: v / own for k, v in times.items()}}


def best_seconds(
    *calls: Callable[[], Any], device: torch.device, tries: int = 10, most_seconds: float = 2.0
) -> list[float]:
    """Each call's best time. They take turns, so that a busy moment slows them all."""
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(tries):
        for call, taken in zip(calls, times, strict=True):
            if len(taken) < 2 or sum(taken) < most_seconds:
                taken.append(dry_runs.timed(call, device)[1])
    return [min(taken) for taken in times]


def _installed(makers: Mapping[str, Callable[[Any], Any]]) -> dict[str, Any]:
    """By package, what each maker builds from its module, if that is installed."""
    built = {}
    for module, make in makers.items():
        with suppress(ImportError):
            built[module.partition(".")[0]] = make(import_module(module))
    return built


def pit(device: torch.device) -> Calls:
    def plain(estimate: Tensor, target: Tensor) -> Tensor:
        orders = itertools.permutations(range(target.shape[1]))
        scores = [metrics.si_snr(estimate[:, order], target).mean(1) for order in orders]
        return -torch.stack(scores).amax(0)

    def of_torchmetrics(peer: Any) -> Function:
        metric = peer.scale_invariant_signal_noise_ratio
        return lambda *pair: -peer.permutation_invariant_training(*pair, metric)[0]

    peers = {
        "fast_bss_eval": lambda peer: partial(peer.si_sdr_pit_loss, zero_mean=True),
        "asteroid.losses": lambda peer: peer.PITLossWrapper(peer.pairwise_neg_sisdr, "pw_mtx"),
        "torchmetrics.functional.audio": of_torchmetrics,
    }
    target, loss = torch.randn(8, 4, 32000, device=device), losses.get("si_snr")
    estimate = target.flip(1) + 0.5 * torch.randn_like(target)
    return _of_losses(lambda *x: losses.pit(loss, *x)[0], peers, plain, estimate, target)


def mixit(device: torch.device) -> Calls:
    def plain(estimate: Tensor, mixtures: Tensor) -> Tensor:
        values, outputs = [], estimate.shape[1]
        for chosen in itertools.product([0.0, 1.0], repeat=outputs):
            first = torch.tensor(chosen, device=device)
            error = torch.stack([first, 1 - first]) @ estimate - mixtures
            values.append(10 * (error.square().sum(-1) / mixtures.square().sum(-1)).log10().mean(1))
        return torch.stack(values).amin(0)

    def of_asteroid(peer: Any) -> Function:
        snr = peer.sdr.MultiSrcNegSDR("snr", zero_mean=False)
        return peer.MixITLossWrapper(snr, generalized=True)

    estimate = torch.randn(4, 8, 32000, device=device)
    mixtures = estimate.unflatten(1, (4, 2)).sum(1) + torch.randn(4, 2, 32000, device=device)
    loss, peers = losses.get("thresholded_snr", snr_max=100.0), {"asteroid.losses": of_asteroid}
    return _of_losses(lambda *x: losses.mixit(loss, *x)[0], peers, plain, estimate, mixtures)


def _magnitude(wave: Tensor, n_fft: int, hop: int) -> Tensor:
    """[..., time] -> [..., bin, frame], by torch's own STFT."""
    window = torch.hann_window(n_fft, device=wave.device)
    spectrum = torch.stft(wave.flatten(0, -2), n_fft, hop, window=window, return_complex=True)
    return spectrum.abs().unflatten(0, wave.shape[:-1])


def multi_stft(device: torch.device) -> Calls:
    def plain(*pair: Tensor) -> Tensor:
        values = []
        for size in N_FFTS:
            estimate, target = (_magnitude(x, size, size // 4).flatten(1) for x in pair)
            convergence = (estimate - target).norm(dim=1) / target.norm(dim=1)
            values.append(convergence + (estimate / target).log10().abs().mean(1))
        return torch.stack(values)

    def of_auraloss(peer: Any) -> Function:
        hops = [size // 4 for size in N_FFTS]
        return peer.freq.MultiResolutionSTFTLoss(N_FFTS, hops, N_FFTS, w_log_mag=1 / math.log(10))

    target, peers = torch.randn(8, 1, 64000, device=device), {"auraloss": of_auraloss}
    estimate = target + torch.randn_like(target)
    return _of_losses(losses.get("multi_stft"), peers, plain, estimate, target)


def _of_losses(
    ours: Function, peers: Mapping[str, Any], plain: Function, estimate: Tensor, target: Tensor
) -> Calls:
    """Forward and backward passes, which give the loss and its gradient. The losses must agree."""

    def both_passes(loss: Function) -> tuple[float, Tensor]:
        value = loss(estimate.requires_grad_(), target).mean()
        (gradient,) = torch.autograd.grad(value, estimate)
        return value.item(), gradient

    others, own = _installed(peers) or {"plain": plain}, both_passes(ours)[0]
    for name, other in others.items():
        if not abs((theirs := both_passes(other)[0]) - own) < TOLERANCE:
            raise AssertionError(f"{name} gives {theirs}, and we give {own}")
    return {name: partial(both_passes, loss) for name, loss in ({"ours": ours} | others).items()}


def _step(device: torch.device) -> Calls:
    """Four Open-Unmix networks, with L2 on magnitudes and Adam."""
    size: dict[str, Any] = dict(batch_size=2, seconds=0.5) if device.type == "cpu" else {}
    trainer = Trainer(Run(model="umx", preset="gpu", corpus="embedded_music", **size), device)
    model, batch = trainer.model, trainer.batches[0].to(device)
    config = model.config

    def of_openunmix(peer: Any) -> Callable[[], float]:
        (inputs,) = next(x.shape for k, x in model.named_parameters() if "input_scale" in k)
        shape = dict(nb_bins=config["n_fft"] // 2 + 1, hidden_size=config["hidden"], max_bin=inputs)
        networks = torch.nn.ModuleList(peer.OpenUnmix(**shape) for _ in model.sources)
        return stepping(networks.to(device), lambda network, mixture: network(mixture))

    def plain(network: Any, mixture: Tensor) -> Tensor:
        return network(mixture.mT).squeeze(1).relu().mT * mixture

    def stepping(networks: Any, separate: Callable[[Any, Tensor], Tensor]) -> Callable[[], float]:
        optimiser = torch.optim.Adam(networks.parameters())

        def step() -> float:
            optimiser.zero_grad()
            framing = config["n_fft"], config["hop"]
            mixture, target = _magnitude(batch.sum(1), *framing), _magnitude(batch, *framing)
            estimate = torch.stack([separate(each, mixture) for each in networks], 1)
            (value := mse_loss(estimate, target)).backward()
            optimiser.step()
            return value.item()

        return step

    others = _installed({"openunmix.model": of_openunmix})
    ours: Calls = {"ours": partial(trainer.step, FLOAT32_STEPS + 1, batch, 1e-3)}
    return ours | (others or {"plain": stepping(model.networks, plain)})
