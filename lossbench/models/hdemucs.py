"""Hybrid Demucs (Défossez, 2021), with the weights that torchaudio publishes."""

from collections.abc import Iterable, Sequence
from pickle import UnpicklingError
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from .._core.constants import STEMS
from .._core.downloads import cache, download
from .._core.errors import InputError, require
from ..signals import STFT, Signals
from .base import Separator
from .presets import declare

URL = "https://download.pytorch.org/torchaudio/models/hdemucs_high_trained.pt"
_ORDER = "drums", "bass", "other", "vocals"  # of the published network's outputs
_SHORTEST = 4096  # samples: the network refuses much less than one STFT window
_PUBLISHED = dict(sample_rate=44100, channels=2, sources=STEMS)
_TRAINED_ON = "musdb18", "musdb18hq", "musdb18_sample", "dsd100", "mini_music"


@declare("hdemucs", smoke=dict(width=4, pretrained=False))
class HybridDemucs(Separator):
    """Hybrid Demucs (Défossez, 2021): two joined U-Nets, on the waveform and on the spectrogram.

    With `pretrained`, a training starts from torchaudio's weights, which it downloads. `width` is
    the first layer's number of channels.
    """

    citation = "defossez2021"
    stft_options, pretrained = (), True

    def __init__(
        self,
        *,
        sample_rate: int = 44100,
        channels: int = 2,
        width: int = 48,
        pretrained: bool = True,
        sources: Sequence[str] = STEMS,
    ) -> None:
        super().__init__(sources, sample_rate, channels, STFT(4096, 1024))
        order = _ORDER if self.sources == STEMS else self.sources
        self.places, self.pretrained = [order.index(name) for name in self.sources], pretrained
        architecture = require("torchaudio.models", "hdemucs").HDemucs
        self.network = architecture(list(order), channels, width)

    @classmethod
    def check(cls, config: dict[str, Any], corpus: str) -> None:
        if not config.get("pretrained", True):
            return
        if corpus in _TRAINED_ON:
            raise InputError(
                f"hdemucs trained on all of MUSDB18, which shares songs with {corpus}, so its "
                "score there would mean nothing. Give a folder of other songs as data"
            )
        given = _PUBLISHED | config | {"sources": tuple(config.get("sources", STEMS))}
        if any(given[name] != value for name, value in _PUBLISHED.items()):
            raise InputError(f"hdemucs's weights are for {', '.join(STEMS)}, in stereo at 44.1 kHz")

    @property
    def postfilter(self) -> str:
        return "consistency"

    def forward(self, mixture: Tensor | Signals) -> Signals:
        wave = self.analyse(mixture).wave[:, 0]  # [batch, channel, time]
        length = wave.shape[-1]
        stems = self.network(pad(wave, (0, max(0, _SHORTEST - length))))
        return Signals(stems[:, self.places, :, :length], self.stft)

    def calibrate(self, mixtures: Iterable[Tensor]) -> None:
        """Take the published weights. The network sets its input's level itself."""
        if not self.pretrained:
            return
        path = download(URL, None, cache() / URL.rpartition("/")[2])
        try:
            self.network.load_state_dict(torch.load(path, "cpu", weights_only=True))
        except (UnpicklingError, RuntimeError, TypeError, EOFError, LookupError) as error:
            raise InputError(
                f"{path} does not hold this network's weights. Delete it, to download it again"
            ) from error
