"""Training on unpaired audio, with a Wasserstein GAN that has a critic for each source."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn.functional import leaky_relu

from ._core.errors import InputError
from ._core.micro_batches import process_mean, random_rows
from ._core.tensors import Array, as_floats, for_network, outside_inference_mode
from .signals import check_same_shape, widen

__all__ = ["Critic", "Critics", "energy_gap"]

WIDTHS = (32, 64, 128, 256, 512, 512)


class Critic(nn.Module):
    """Wasserstein GAN critic on spectrogram patches, as in SSGAN (Zhang, Yan and Zhou, 2018).

    A critic is a discriminator whose score is unbounded. This one has 3 × 3 convolutions of
    stride 2, and then a linear layer.

    Args:
        size: The patches' `(frame, bin)`.
        widths: Each convolution's output channels.
        channels: The number of audio channels.

    >>> from lossbench.wasserstein import Critic
    >>> sum(weight.numel() for weight in Critic((32, 513)).parameters())
    3932417
    """

    def __init__(
        self, size: Sequence[int], widths: Sequence[int] = WIDTHS, channels: int = 1
    ) -> None:
        super().__init__()
        self.layers = nn.ModuleList(
            nn.Conv2d(a, b, 3, 2, 1) for a, b in pairwise([channels, *widths])
        )
        rows, columns = (-(-each // 2 ** len(widths)) for each in size)
        self.score = nn.Linear(widths[-1] * rows * columns, 1)

    def forward(self, x: Array) -> Tensor:
        """Score magnitudes [batch, channel, frame, bin] as [batch]. Higher means more real."""
        x = for_network(as_floats(magnitude=x)[0], self)
        for layer in self.layers:
            x = leaky_relu(layer(x).contiguous(memory_format=torch.channels_last), 0.2)
        return widen(self.score(x.flatten(1)))[:, 0]


class Critics(nn.Module):
    """Wasserstein GAN with gradient penalty (WGAN-GP) (Gulrajani et al., 2017), for each source.

    Every method takes magnitudes [batch, source, channel, frame, bin].

    Args:
        critics: One network for each source, such as a `Critic`.
        alphas: Each source's weight in the losses.
        penalty: The weight λ of the gradient penalty, which pulls the norm of a critic's gradient
            towards 1, at random points between real and fake inputs.
        one_sided: Whether to penalise only norms above 1.
    """

    def __init__(
        self,
        critics: Sequence[nn.Module],
        alphas: Sequence[float],
        *,
        penalty: float = 10.0,
        one_sided: bool = False,
    ) -> None:
        super().__init__()
        if len(critics) != len(alphas):
            raise InputError(f"{len(critics)} sources need as many alphas; got {list(alphas)}")
        self.critics, self.alphas = nn.ModuleList(critics), tuple(alphas)
        self.penalty, self.one_sided = penalty, one_sided

    def forward(self, magnitude: Array) -> Tensor:
        """Each critic's score of its own source, [batch, source]."""
        (magnitude,) = as_floats(magnitude=magnitude)
        pairs = zip(self.critics, magnitude.unbind(1), strict=True)
        return torch.stack([critic(source) for critic, source in pairs], 1)

    def critic_loss(self, fake: Array, real: Array) -> tuple[Tensor, Tensor]:
        """The loss that the critics minimise. No gradient reaches the separator.

        Args:
            fake: The separator's estimates.
            real: Recordings of each source alone. They need not be the targets of `fake`.

        Returns:
            The scalar loss, and each critic's estimate of the Wasserstein distance, [source].
        """
        fake, real = as_floats(fake=fake, real=real)
        check_same_shape(fake.shape, real.shape)
        fake, real = fake.detach(), real.detach()
        fake_score, real_score = self(torch.cat([fake, real])).chunk(2)
        distance = (real_score - fake_score).mean(0)
        weight = random_rows(torch.rand, (len(fake), 1, 1, 1, 1), fake.device).to(fake.dtype)
        with outside_inference_mode(), torch.enable_grad():  # validation needs this gradient too
            between = torch.lerp(fake, real, weight).requires_grad_()
            (gradient,) = torch.autograd.grad(self(between).sum(), between, create_graph=True)
        excess = gradient.flatten(2).norm(dim=-1) - 1
        excess = excess.relu() if self.one_sided else excess
        return self._weighed(self.penalty * excess.square().mean(0) - distance), distance.detach()

    def separator_loss(self, fake: Array) -> Tensor:
        """The scalar loss that the separator minimises. No gradient reaches the critics."""
        self.requires_grad_(False)
        try:
            return -self._weighed(self(fake).mean(0))
        finally:
            self.requires_grad_(True)

    def _weighed(self, values: Tensor) -> Tensor:
        """The sum of `values` [source], weighted by `alphas`."""
        return torch.stack([a * x for a, x in zip(self.alphas, values, strict=True)]).sum()


def energy_gap(
    estimate: Array, mixture: Array, *, per_bin: bool = False, relative: bool = False
) -> Tensor:
    """Spectrum energy preservation loss of SSGAN (Zhang, Yan and Zhou, 2018).

    It is the squared difference between the sources' summed energy and the mixture's.

    Args:
        estimate: The sources' magnitudes, [batch, source, ...].
        mixture: The mixture's magnitudes, [batch, 1, ...].
        per_bin: Whether to compare every bin. The paper compares the totals of each patch.
        relative: Whether to divide by the batch's mean squared mixture energy, so that the loss
            does not depend on the level of the audio.

    Returns:
        The mean over the batch, a scalar.

    >>> import torch
    >>> from lossbench.wasserstein import energy_gap
    >>> energy_gap(torch.tensor([[[3.0], [4.0]]]), torch.tensor([[[5.0]]]))
    tensor(0.)
    """
    estimate, mixture = as_floats(estimate=estimate, mixture=mixture)
    energy, target = (x.square().sum(1).flatten(1) for x in (estimate, mixture))
    check_same_shape(energy.shape, target.shape)
    if not per_bin:
        energy, target = energy.sum(1), target.sum(1)
    gap = (energy - target).square().mean()
    return gap / process_mean(target.square().mean()).clamp_min(1e-12) if relative else gap
