"""Each architecture's sizes at each preset."""

import inspect
from typing import Any

from .. import _own
from .._common import check_like, check_limits, choose
from .base import Separator
from .dual_path import DualPath
from .own import Own
from .ssgan import Generator
from .tdcn import TDCN
from .umx import UMX
from .unet import UNet
from .waveform import ConvTasNet

PRESETS = ("smoke", "cpu", "paper")

_JUMX: dict[str, dict[str, Any]] = {
    "smoke": dict(sample_rate=16000, channels=1, n_fft=512, hop=256, hidden=16, layers=1),
    "cpu": dict(sample_rate=16000, channels=1, n_fft=1024, hop=512, hidden=128, layers=2),
    "paper": dict(sample_rate=44100, channels=2, n_fft=4096, hop=1024, hidden=1024, layers=3),
}
_UNET: dict[str, dict[str, Any]] = {
    "smoke": dict(hop=256, widths=[8, 8], blocks=1, compress=True),
    "cpu": dict(hop=256, widths=[48, 48], blocks=1, compress=True),
    "paper": dict(hop=128, widths=[256, 512, 512, 512], blocks=2, compress=False),
}
_ON_STFT = dict(learnt_basis=False, overlap=2, compress=True)
_TDCN: dict[str, dict[str, Any]] = {
    "smoke": dict(width=8, hidden=16, blocks=2, repeats=2) | _ON_STFT,
    "cpu": dict(width=96, hidden=128, blocks=3, repeats=2) | _ON_STFT,
    "paper": dict(width=256, hidden=512, blocks=8, repeats=4)
    | dict(learnt_basis=True, overlap=4, compress=False),
}
_AIDED = dict(overlap=False, norm="before", learnt_decoder=True, warm_start=True, pitch_input=True)
_PLAIN = dict(overlap=True, learnt_decoder=False, warm_start=False, pitch_input=False)
_SVOICE: dict[str, dict[str, Any]] = {
    preset: dict(sample_rate=8000, gating=True, masks=False) | size
    for preset, size in {
        "smoke": dict(filters=8, kernel=32, hidden=4, pairs=2, chunk=32) | _AIDED,
        "cpu": dict(filters=48, kernel=32, hidden=32, pairs=2, chunk=32) | _AIDED,
        "paper": dict(filters=128, kernel=8, hidden=128, pairs=6, chunk=126, norm="none") | _PLAIN,
    }.items()
}
_DPRNN = {preset: size | dict(gating=False, masks=True) for preset, size in _SVOICE.items()}
_DPRNN["paper"] |= dict(filters=64, kernel=2, chunk=250, norm="after", learnt_decoder=True)
_STEREO = dict(music=True, outputs=4, channels=2, sample_rate=16000)
_MUSIC = {preset: size | _STEREO for preset, size in _SVOICE.items()}
_MUSIC["cpu"] |= dict(filters=64, kernel=32)
_MUSIC["paper"] |= dict(sample_rate=44100, kernel=14)
_CONVTASNET: dict[str, dict[str, Any]] = {
    preset: dict(sample_rate=8000, normalise=preset != "paper", warm_start=preset != "paper") | size
    for preset, size in {
        "smoke": dict(filters=8, kernel=32, width=4, hidden=8, blocks=2, repeats=1),
        "cpu": dict(filters=48, kernel=32, width=48, hidden=48, blocks=7, repeats=1),
        "paper": dict(filters=512, kernel=16, width=128, hidden=512, blocks=8, repeats=3),
    }.items()
}
_SMALL_GAN = dict(sample_rate=16000, n_fft=512, hop=256, frames=16, scale="rms", noise=0.1)
_SSGAN: dict[str, dict[str, Any]] = {
    "smoke": _SMALL_GAN | dict(widths=[4, 4]),
    "cpu": _SMALL_GAN | dict(widths=[8, 16, 32, 32]),
    "paper": dict(sample_rate=44100, n_fft=1024, hop=512, frames=32, scale="peak")
    | dict(noise=0.1, widths=[16, 32, 64, 128, 256]),
}
_MODELS: dict[str, tuple[type[Separator], dict[str, dict[str, Any]]]] = {
    "jumx": (UMX, {preset: size | {"joint": True} for preset, size in _JUMX.items()}),
    # Four networks of half the width have about as many weights as the joint one.
    "umx": (UMX, {p: s | {"joint": False, "hidden": s["hidden"] // 2} for p, s in _JUMX.items()}),
    "unet": (UNet, {p: dict(sample_rate=16000, n_fft=512) | size for p, size in _UNET.items()}),
    "tdcnpp": (TDCN, {p: dict(sample_rate=16000) | size for p, size in _TDCN.items()}),
    "svoice": (DualPath, _SVOICE),
    "dprnn": (DualPath, _DPRNN),
    "convtasnet": (ConvTasNet, _CONVTASNET),
    "svoice_music": (DualPath, _MUSIC),
    "ssgan": (Generator, _SSGAN),
}


def names() -> list[str]:
    """The architectures that `build` knows."""
    return list(_MODELS)


def configure(name: str, preset: str, options: dict[str, Any]) -> dict[str, Any]:
    """The preset's sizes, with `options` checked and put in their place."""
    choose("preset", preset, PRESETS)
    architecture: type[Separator] = Own
    size: dict[str, Any] = dict(sample_rate=16000)
    if not _own.is_own(name):
        architecture, sizes = _MODELS[choose("model", name, _MODELS)]
        size = sizes[preset]
    known = inspect.signature(architecture).parameters
    for option, value in options.items():
        default = known[choose(f"{name} option", option, known)].default
        check_like(option, value, size.get(option, default))
    size = size | options
    count = size.get("outputs") or len(size.get("sources", ()))
    check_limits(name, rate=size["sample_rate"], channels=size.get("channels", 1), sources=count)
    return size


def build(name: str, *, preset: str = "cpu", **options: Any) -> Separator:
    """Make an untrained model. `options` replace the preset's sizes, or select a variant."""
    config = configure(name, preset, options)
    model = Own(name, **config) if _own.is_own(name) else _MODELS[name][0](**config)
    model.config = {"name": name, **config}
    return model
