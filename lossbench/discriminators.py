"""Networks that tell real sources from separated ones."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import leaky_relu, pad
from torch.nn.utils.parametrizations import spectral_norm

from ._core.errors import InputError
from ._core.tensors import Array, as_wave, for_network
from .signals import widen

__all__ = ["Discriminator"]


class Discriminator(nn.Module):
    """Convolutional discriminator of adversarial PIT (Postolache et al., 2023).

    Four strided convolutions, a convolution down to one channel, and a linear layer give one score.

    Args:
        inputs: The number of input channels.
        size: `(time,)` for waveforms, or `(frame, bin)` for magnitudes and masks. The linear layer
            is sized from it, so every clip must have that size.
        width: A factor on the paper's channel counts.
        steady: Whether to add what short trainings need to be stable: spectral normalisation,
            Kaiming normal initialisation, and a linear layer that starts as a plain average.

    >>> from lossbench.discriminators import Discriminator
    >>> sum(weight.numel() for weight in Discriminator(1, (160000,)).parameters())
    923189
    """

    def __init__(
        self, inputs: int, size: Sequence[int], *, width: float = 1.0, steady: bool = False
    ) -> None:
        super().__init__()
        self.size, is_1d = tuple(size), len(size) == 1
        widths = [max(1, round(width * each * (2 if is_1d else 1))) for each in (64, 128, 128, 256)]
        # Waveforms use Conv2d with a height of 1, since Conv1d has no channels-last memory format.
        self.kernel, padding = ((1, 4), 0) if is_1d else ((4, 4), 1)
        pairs = zip([inputs, *widths], widths, strict=False)
        self.layers = nn.ModuleList(nn.Conv2d(a, b, self.kernel, 3, padding) for a, b in pairs)
        self.project = nn.Conv2d(widths[-1], 1, self.kernel, 1, padding)
        positions = 1
        for length in size:
            for stride in 3, 3, 3, 3, 1:
                length = max(0, length + 2 * padding - 4) // stride + 1
            positions *= length
        self.score = nn.Linear(positions, 1)
        self._least = [each - 2 * padding for each in self.kernel]
        if steady:
            for layer in self.modules():
                if isinstance(layer, nn.Conv2d):
                    nn.init.kaiming_normal_(layer.weight, 0.2)
                    layer.get_parameter("bias").data.zero_()
            nn.init.constant_(self.score.weight, 1 / positions)
            nn.init.zeros_(self.score.bias)
            for layer in *self.layers, self.project, self.score:
                spectral_norm(layer)

    def forward(self, x: Array) -> Tensor:
        """Score `x`, of shape `[batch, inputs, *size]`, as [batch]. Higher means more real."""
        x = for_network(as_wave(x), self)
        if x.shape[2:] != self.size:
            raise InputError(
                f"This discriminator was built for clips of size {self.size}; "
                f"got {tuple(x.shape[2:])}"
            )
        x = x if x.ndim == 4 else x[:, :, None]
        for layer in self.layers:  # the channels-last format halves the time on a CPU
            x = layer(self._filled(x)).contiguous(memory_format=torch.channels_last)
            x = leaky_relu(x, 0.2, inplace=True)
        return widen(self.score(self.project(self._filled(x)).flatten(1)))[:, 0]

    def _filled(self, x: Tensor) -> Tensor:
        """Pad the axes that a short clip has left smaller than a kernel."""
        rows, columns = (max(0, a - b) for a, b in zip(self._least, x.shape[2:], strict=True))
        x = pad(x, (0, columns, 0, rows)) if rows or columns else x
        return x.contiguous(memory_format=torch.channels_last)
