"""Our PIT, MixIT, multi-resolution STFT loss and training step, timed beside others'.

Each meets whichever of its peers are installed, and else its own plain form.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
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

TRIES, MOST_SECONDS, TOLERANCE = 10, 2.0, 1e-3
N_FFTS = [4096, 2048, 1024]
Function = Callable[[Tensor, Tensor], Tensor]


def steps() -> dict[str, Callable[[torch.device], dict[str, Any]]]:
    return {"pit": _pit, "mixit": _mixit, "multi_stft": _multi_stft, "training step": _step}


def _installed(**makers: Callable[[Any], Any]) -> Iterator[tuple[str, Any]]:
    """What each maker builds from the package that it is named after, if that is installed."""
    for name, make in makers.items():
        with suppress(ImportError):
            yield name, make(import_module(name))


def _pit(device: torch.device) -> dict[str, Any]:
    def plain(estimate: Tensor, target: Tensor) -> Tensor:
        orders = itertools.permutations(range(target.shape[1]))
        scores = [metrics.si_snr(estimate[:, order], target).mean(1) for order in orders]
        return -torch.stack(scores).amax(0)

    def of_asteroid(_: Any) -> Function:
        peer = import_module("asteroid.losses")
        return peer.PITLossWrapper(peer.pairwise_neg_sisdr, pit_from="pw_mtx")

    peers = _installed(
        fast_bss_eval=lambda peer: partial(peer.si_sdr_pit_loss, zero_mean=True),
        asteroid=of_asteroid,
    )
    target, loss = torch.randn(8, 4, 32000, device=device), losses.get("si_snr")
    estimate = target.flip(1) + 0.5 * torch.randn_like(target)
    return _of_losses(lambda *x: losses.pit(loss, *x)[0], dict(peers), plain, estimate, target)


def _mixit(device: torch.device) -> dict[str, Any]:
    def plain(estimate: Tensor, mixtures: Tensor) -> Tensor:
        values, outputs = [], estimate.shape[1]
        for chosen in itertools.product([0.0, 1.0], repeat=outputs):
            first = torch.tensor(chosen, device=device)
            error = torch.stack([first, 1 - first]) @ estimate - mixtures
            values.append(10 * (error.square().sum(-1) / mixtures.square().sum(-1)).log10().mean(1))
        return torch.stack(values).amin(0)

    def of_asteroid(_: Any) -> Function:
        snr = import_module("asteroid.losses.sdr").MultiSrcNegSDR("snr", zero_mean=False)
        return import_module("asteroid.losses").MixITLossWrapper(snr, generalized=True)

    estimate = torch.randn(4, 8, 32000, device=device)
    mixtures = estimate.unflatten(1, (4, 2)).sum(1) + torch.randn(4, 2, 32000, device=device)
    loss, peers = losses.get("thresholded_snr", snr_max=100.0), _installed(asteroid=of_asteroid)
    return _of_losses(lambda *x: losses.mixit(loss, *x)[0], dict(peers), plain, estimate, mixtures)


def _magnitude(wave: Tensor, n_fft: int, hop: int) -> Tensor:
    """[..., time] -> [..., bin, frame], by torch's own STFT."""
    window = torch.hann_window(n_fft, device=wave.device)
    spectrum = torch.stft(wave.flatten(0, -2), n_fft, hop, window=window, return_complex=True)
    return spectrum.abs().unflatten(0, wave.shape[:-1])


def _multi_stft(device: torch.device) -> dict[str, Any]:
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

    target, peers = torch.randn(8, 1, 64000, device=device), _installed(auraloss=of_auraloss)
    estimate = target + torch.randn_like(target)
    return _of_losses(losses.get("multi_stft"), dict(peers), plain, estimate, target)


def _of_losses(
    ours: Function, peers: dict[str, Function], plain: Function, estimate: Tensor, target: Tensor
) -> dict[str, Any]:
    """Forward and backward passes, after checking that their values agree."""

    def both_passes(loss: Function) -> float:
        value = loss(estimate.requires_grad_(), target).mean()
        torch.autograd.grad(value, estimate)
        return value.item()

    others = {name: partial(both_passes, x) for name, x in (peers or {"plain": plain}).items()}
    for name, other in others.items():
        if not abs((theirs := other()) - (own := both_passes(ours))) < TOLERANCE:
            raise AssertionError(f"{name} gives {theirs}, and we give {own}")
    return _ratios(partial(both_passes, ours), others, target.device)


def _step(device: torch.device) -> dict[str, Any]:
    """Four Open-Unmix networks, with L2 on magnitudes and Adam."""
    size: dict[str, Any] = dict(batch_size=2, seconds=0.5) if device.type == "cpu" else {}
    trainer = Trainer(Run(model="umx", preset="gpu", corpus="embedded_music", **size), device)
    model, batch = trainer.model, trainer.batches[0].to(device)
    config = model.config

    def of_openunmix(_: Any) -> torch.nn.Module:
        (inputs,) = next(x.shape for k, x in model.named_parameters() if "input_scale" in k)
        shape = dict(nb_bins=config["n_fft"] // 2 + 1, hidden_size=config["hidden"], max_bin=inputs)
        network = import_module("openunmix.model").OpenUnmix
        return torch.nn.ModuleList(network(**shape) for _ in model.sources).to(device)

    def stepping(networks: Any, separate: Callable[[Any, Tensor], Tensor]) -> Callable[[], float]:
        optimiser = torch.optim.Adam(networks.parameters())

        def step() -> float:
            optimiser.zero_grad()
            framing = config["n_fft"], config["hop"]
            mixture, target = _magnitude(batch.sum(1), *framing), _magnitude(batch, *framing)
            (value := mse_loss(separate(networks, mixture), target)).backward()
            optimiser.step()
            return value.item()

        return step

    def by_peer(networks: Any, mixture: Tensor) -> Tensor:
        return torch.stack([each(mixture) for each in networks], 1)

    def by_ours(networks: Any, mixture: Tensor) -> Tensor:
        return torch.cat([each(mixture.mT).relu().mT * mixture[:, None] for each in networks], 1)

    others = {name: stepping(x, by_peer) for name, x in _installed(openunmix=of_openunmix)}
    others = others or {"plain": stepping(model.networks, by_ours)}
    return _ratios(partial(trainer.step, FLOAT32_STEPS + 1, batch, 1e-3), others, device)


def _ratios(
    ours: Callable[[], object], others: Mapping[str, Callable[[], float]], device: torch.device
) -> dict[str, Any]:
    """Each call's best time. They take turns, so that a busy moment slows them all."""
    calls: dict[str, Callable[[], object]] = {"ours": ours, **others}
    times: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(TRIES):
        for name, call in calls.items():
            if len(times[name]) < 2 or sum(times[name]) < MOST_SECONDS:
                times[name].append(dry_runs.timed(call, device)[1])
    own = min(times.pop("ours"))
    return {"our_seconds": own, "times_as_fast": {k: min(v) / own for k, v in times.items()}}
