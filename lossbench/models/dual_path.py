"""SVoice's MULCAT network (Nachmani, Adi and Wolf, 2020), and DPRNN (Luo et al., 2020)."""

from typing import Annotated, Any, Literal

import torch
from torch import Tensor, nn
from torch.nn.functional import pad, relu

from .._core.errors import InputError
from .._core.options import Range
from ..signals import STFT, modulus, overlap_add, widen
from .base import compressed, prelu
from .presets import declare
from .waveform import OnWaveforms, sinusoids

_AIDED = dict(overlap=False, norm="before", learnt_decoder=True, warm_start=True, pitch_input=True)
_PLAIN = dict(overlap=True, learnt_decoder=False, warm_start=False, pitch_input=False)
_MULCAT: dict[str, Any] = dict(sample_rate=8000, gating=True, masks=False)
_FULL = dict(filters=128, kernel=8, hidden=128, pairs=6, chunk=126, norm="none")
_SVOICE = {
    "smoke": _MULCAT | dict(filters=8, kernel=32, hidden=4, pairs=2, chunk=32) | _AIDED,
    "cpu": _MULCAT | dict(filters=48, kernel=32, hidden=32, pairs=2, chunk=32) | _AIDED,
    "gpu": _MULCAT | dict(filters=96, kernel=32, hidden=96, pairs=4, chunk=32) | _AIDED,
    "paper": _MULCAT | _FULL | _PLAIN,
}
_DPRNN = {preset: size | dict(gating=False, masks=True) for preset, size in _SVOICE.items()}
_DPRNN["paper"] |= dict(filters=64, kernel=2, chunk=250, norm="after", learnt_decoder=True)
_STEREO = dict(music=True, outputs=4, channels=2, sample_rate=16000)
_MUSIC = {preset: size | _STEREO for preset, size in _SVOICE.items()}
_MUSIC["cpu"] |= dict(filters=64, kernel=32)
_MUSIC["gpu"] |= dict(sample_rate=44100, filters=128, kernel=64, hidden=64, pairs=2)
_MUSIC["paper"] |= dict(sample_rate=44100, kernel=14)


@declare("svoice_music", **_MUSIC)
@declare("dprnn", **_DPRNN)
@declare("svoice", **_SVOICE)
class DualPath(OnWaveforms):
    """A dual-path recurrent network (Luo et al., 2020; Nachmani, Adi and Wolf, 2020).

    It encodes the waveform with learnt `filters`, and cuts the frames into chunks. Then come
    `pairs` of recurrent blocks, one within the chunks and one across them. Any pair's result can
    be decoded to [batch, source, channel, time].

    With `gating`, a block multiplies the outputs of two LSTMs. With `masks`, as in DPRNN, the
    result masks the filters' outputs; without, it is the sources themselves. The other options
    are described in the book's reference.
    """

    citation = "luo2020,nachmani2020"

    def __init__(
        self,
        *,
        sample_rate: int,
        filters: int,
        kernel: int,
        hidden: int,
        pairs: Annotated[int, Range(1, 64)],
        chunk: int,
        overlap: bool,
        gating: bool,
        masks: bool,
        norm: Literal["none", "before", "after"],
        learnt_decoder: bool,
        warm_start: bool,
        pitch_input: bool,
        outputs: int = 2,
        channels: int = 1,
        music: bool = False,
    ) -> None:
        super().__init__(sample_rate, channels, outputs, kernel, norm != "none", music)
        if chunk % 2:
            raise InputError(f"chunk must be even; got {chunk}")
        if not learnt_decoder and filters // kernel < kernel // 2:
            raise InputError(
                f"Averaging {filters} filters in groups of {kernel} leaves gaps between the "
                "frames. Use a smaller kernel, or set learnt_decoder"
            )
        if warm_start and filters % channels:
            raise InputError(f"{channels} channels cannot share {filters} filters evenly")
        self.chunk, self.overlap, self.masks = chunk, overlap, masks
        self.encoder = nn.Linear(channels * kernel, filters, bias=False)
        self.blocks = nn.ModuleList(_Block(filters, hidden, gating, norm) for _ in range(2 * pairs))
        self.slope = nn.Parameter(torch.tensor(0.25))
        self.split = nn.Linear(filters, outputs * channels * filters)
        self.decoder = nn.Linear(filters, kernel, bias=False) if learnt_decoder else None
        bins = STFT.of_32_ms(sample_rate).n_fft // 4
        self.pitch = nn.Linear(bins, filters) if pitch_input else None
        if warm_start:
            self._warm_start(sinusoids(filters // channels, kernel))
        else:
            for weight in (each for each in self.parameters() if each.ndim > 1):
                nn.init.xavier_normal_(weight)

    @torch.no_grad()
    def _warm_start(self, basis: Tensor) -> None:
        """Begin near a filter bank that passes the mixture through, with the gates open."""
        self.encoder.weight.copy_(torch.block_diag(*[basis] * self.channels))
        if self.decoder:
            self.decoder.weight.copy_(basis.repeat(self.channels, 1).T)
        if not self.masks:
            own = torch.eye(len(basis) * self.channels).split(len(basis))
            through = torch.cat([torch.diag(each.sum(0)) for each in own] * len(self.sources))
            self.split.weight.mul_(0.3).add_(through / len(self.sources))
            self.split.bias.zero_()
        for name, weight in self.blocks.named_parameters():
            if name.endswith("projections.1.bias"):
                weight.fill_(1)

    def _waves(self, wave: Tensor, every: bool) -> list[Tensor]:
        hop, length = self.kernel // 2, wave.shape[-1]
        lead = hop if self.decoder else 0  # so that two frames cover the first samples too
        tail = hop + -length % hop
        if length <= hop:
            tail += hop
        padded = pad(wave, (lead, tail))
        frames = padded.unfold(-1, self.kernel, hop).transpose(1, 2).flatten(2)
        code = widen(relu(self.encoder(frames)))  # [batch, frame, filter]
        x = self._chunks(code + self._pitch(padded) if self.pitch else code)
        waves = []
        for index, block in enumerate(self.blocks, 1):
            x = block(x).transpose(0, 2)  # within chunks, then across them
            if index == len(self.blocks) or (every and index % 2 == 0):
                waves.append(self._decoded(x, code)[..., lead : lead + length])
        return waves

    def _pitch(self, padded: Tensor) -> Tensor:
        """[batch, channel, time] -> [batch, frame, filter], from the lower half of a spectrogram
        whose windows are centred on the frames, and long enough to resolve harmonics."""
        assert self.pitch
        size = STFT.of_32_ms(self.sample_rate).n_fft
        wave = pad(padded.mean(1, keepdim=True), ((size - self.kernel) // 2,) * 2)
        window = torch.hann_window(size, device=wave.device)
        frames = wave.unfold(-1, size, self.kernel // 2) * window
        magnitude = modulus(torch.fft.rfft(frames)[..., : self.pitch.in_features])
        return 0.3 * self.pitch(compressed(magnitude)[:, 0] + 1)

    def _chunks(self, x: Tensor) -> Tensor:
        """[batch, frame, filter] -> [place in the chunk, batch, chunk, filter]."""
        hop = self.chunk // 2 if self.overlap else self.chunk
        edge = self.chunk - hop
        x = pad(x, (0, 0, edge, edge + -x.shape[1] % hop))
        return x.unfold(1, self.chunk, hop).permute(3, 0, 1, 2)

    def _decoded(self, x: Tensor, code: Tensor) -> Tensor:
        """[place in the chunk, batch, chunk, filter] -> [batch, source, channel, time]."""
        x = prelu(x, self.slope).permute(1, 2, 0, 3)
        if self.overlap:
            x = x[:, 1:, : self.chunk // 2] + x[:, :-1, self.chunk // 2 :]
        x = self.split(x.flatten(1, 2)[:, : code.shape[1]]).unflatten(2, (-1, code.shape[2]))
        if self.masks:
            x = x.sigmoid() * code[:, :, None]
        # With no learnt decoder, the mean of each run of `kernel` features is one sample.
        x = self.decoder(x) if self.decoder else x.unfold(-1, self.kernel, self.kernel).mean(-1)
        hop, frames = self.kernel // 2, widen(x).transpose(1, 2)
        wave = overlap_add(pad(frames, (0, -frames.shape[-1] % hop)), hop)
        return wave.unflatten(1, (-1, self.channels))


class _Block(nn.Module):
    """A bidirectional LSTM; or with `gating` the MULCAT block, which multiplies two of them and
    concatenates its input. Either is added to its input."""

    def __init__(self, width: int, hidden: int, gating: bool, norm: str) -> None:
        super().__init__()
        paths = range(2 if gating else 1)
        self.lstms = nn.ModuleList(nn.LSTM(width, hidden, bidirectional=True) for _ in paths)
        self.projections = nn.ModuleList(nn.Linear(2 * hidden, width) for _ in paths)
        self.join = nn.Linear(2 * width, width) if gating else None
        self.before = nn.LayerNorm(width) if norm == "before" else nn.Identity()
        self.after = nn.GroupNorm(1, width) if norm == "after" else None

    def forward(self, x: Tensor) -> Tensor:
        """[step, batch, sequence, width]."""
        v = self.before(x.contiguous()).flatten(1, 2)
        if v.is_cpu and torch.is_autocast_enabled("cpu"):  # once, and not for each layer
            v = v.to(torch.get_autocast_dtype("cpu"))
        y, *gate = (out(lstm(v)[0]) for lstm, out in zip(self.lstms, self.projections, strict=True))
        y = (self.join(torch.cat([y * gate[0], v], -1)) if self.join else y).view(x.shape)
        return x + (self.after(y.permute(1, 3, 0, 2)).permute(2, 0, 3, 1) if self.after else y)
