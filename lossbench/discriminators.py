"""Networks that tell real sources from separated ones."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import leaky_relu, pad
from torch.nn.utils.parametrizations import spectral_norm

from ._common import InputError
from .signals import widen

__all__ = ["Discriminator"]


class Discriminator(nn.Module):
    """The discriminator of Postolache et al. (2023): four strided convolutions, then one score.

    `size` is `(time,)` for waveforms, or `(frame, bin)` for magnitudes and masks. The last
    layer is sized from it, so every clip must have that size. `width` scales the paper's channels.
    `steady` adds what short trainings need: spectral normalisation, Gaussian first weights,
    and a last layer that starts by weighing all places alike.

    >>> sum(weight.numel() for weight in Discriminator(1, (160000,)).parameters())
    923189
    """

    def __init__(
        self, inputs: int, size: Sequence[int], *, width: float = 1.0, steady: bool = False
    ) -> None:
        super().__init__()
        self.size, flat = tuple(size), len(size) == 1
        widths = [max(1, round(width * each * (2 if flat else 1))) for each in (64, 128, 128, 256)]
        # A waveform is a picture of one row: only 2-D convolutions take channels last.
        self.kernel, padding = ((1, 4), 0) if flat else ((4, 4), 1)
        pairs = zip([inputs, *widths], widths, strict=False)
        self.layers = nn.ModuleList(nn.Conv2d(a, b, self.kernel, 3, padding) for a, b in pairs)
        self.project = nn.Conv2d(widths[-1], 1, self.kernel, 1, padding)
        cells = 1
        for length in size:
            for stride in 3, 3, 3, 3, 1:
                length = max(0, length + 2 * padding - 4) // stride + 1
            cells *= length
        self.score = nn.Linear(cells, 1)
        self._least = [each - 2 * padding for each in self.kernel]
        if steady:
            for layer in self.modules():
                if isinstance(layer, nn.Conv2d):
                    nn.init.kaiming_normal_(layer.weight, 0.2)
                    layer.get_parameter("bias").data.zero_()
            nn.init.constant_(self.score.weight, 1 / cells)
            nn.init.zeros_(self.score.bias)
            for layer in *self.layers, self.project, self.score:
                spectral_norm(layer)

    def forward(self, x: Tensor) -> Tensor:
        """[batch, inputs, *size] -> [batch]. Higher means more real."""
        if x.shape[2:] != self.size:
            raise InputError(
                f"This discriminator was built for clips of size {self.size}; "
                f"got {tuple(x.shape[2:])}"
            )
        x = x if x.ndim == 4 else x[:, :, None]
        for layer in self.layers:  # with channels last, a CPU takes half the time
            x = layer(self._filled(x)).contiguous(memory_format=torch.channels_last)
            x = leaky_relu(x, 0.2, inplace=True)
        return widen(self.score(self.project(self._filled(x)).flatten(1)))[:, 0]

    def _filled(self, x: Tensor) -> Tensor:
        """Pad the axes that a short clip has left smaller than a kernel."""
        rows, columns = (max(0, a - b) for a, b in zip(self._least, x.shape[2:], strict=True))
        x = pad(x, (0, columns, 0, rows)) if rows or columns else x
        return x.contiguous(memory_format=torch.channels_last)
