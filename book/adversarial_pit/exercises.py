# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Exercises on PIT and discriminators
#
# These exercises show why a separator needs permutation invariant training (PIT), what the hinge loss
# ignores, and what I-replacement reveals to a discriminator. [The first page of this part](idea.ipynb)
# defines all three. Predict each answer on paper, and then check it in code.
#
# The sources are two synthetic tones of equal energy.

# %% tags=["parameters", "remove-cell"]
seed = 0

# %%
from itertools import combinations

import torch
from lossbench import losses
from torch import Tensor
from torch.nn.functional import mse_loss
from torch.testing import assert_close

time = torch.arange(400) / 8000  # in seconds
hertz = torch.tensor([[200.0], [600.0]])
tones = torch.sin(2 * torch.pi * hertz * time)  # [source, time]
mixture = tones.sum(0)  # [time]

# %% [markdown]
# ## 1. Train with and without PIT
#
# A training set holds the same mixture twice. One copy lists the low tone as its first target, and
# the other lists the high tone first. A model sees only the mixture, so it returns the same two
# estimates for both copies.
#
# Which estimates minimise the mean squared error, if the targets are kept in the listed order? Which
# minimise it under PIT? To check, treat the estimates themselves as the model's parameters: start from
# noise of shape `[source, time]`, and run gradient descent with each loss.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
targets = torch.stack([tones, tones.flip(0)])  # [batch, source, time]


def train(use_pit: bool) -> Tensor:
    torch.manual_seed(seed)
    estimate = torch.randn_like(tones, requires_grad=True)  # [source, time]
    for _ in range(40):
        batch = estimate.expand_as(targets)  # [batch, source, time]
        if use_pit:
            value, _ = losses.pit(mse_loss, batch, targets)
        else:
            value = mse_loss(batch, targets)
        (gradient,) = torch.autograd.grad(value, estimate)
        estimate = estimate - 200 * gradient  # a mean has a small gradient
    return estimate.detach()


fixed, invariant = train(use_pit=False), train(use_pit=True)

# In the listed order, each output has both tones as its target equally often.
# The squared error is lowest at their mean, which is half the mixture, so the
# model separates nothing. With PIT, each output converges to one tone, and
# the initial noise decides which.
assert_close(fixed, (mixture / 2).expand_as(tones))
low_first = invariant[0] @ tones[0] > invariant[1] @ tones[0]
assert_close(invariant, tones if low_first else tones.flip(0))

# %% [markdown]
# ## 2. Find what the hinge loss ignores
#
# A discriminator gives the scores $2$ and $0.5$ to two real inputs, and the scores $-3$ and $0$ to two
# fake inputs.
#
# 1. Compute its [hinge loss](idea.ipynb#discriminators-and-the-hinge-loss), as the mean over the real
#    inputs plus the mean over the fake ones. Which of the four scores have a gradient?
# 2. Suppose that the separator becomes perfect, so each fake input equals a real one and gets the
#    same score. What is the lowest hinge loss that the discriminator can then reach?


# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
def hinge(real: Tensor, fake: Tensor) -> Tensor:
    """Scores [..., batch] to the discriminator's loss [...]."""
    return (1 - real).relu().mean(-1) + (1 + fake).relu().mean(-1)


real = torch.tensor([2.0, 0.5], requires_grad=True)
fake = torch.tensor([-3.0, 0.0], requires_grad=True)
value = hinge(real, fake)
value.backward()

# 1. The scores 2 and -3 are beyond their margins, so they add nothing and
# have no gradient. The discriminator learns only from the other two inputs.
assert_close(value.item(), (0 + 0.5) / 2 + (0 + 1) / 2)
assert_close(real.grad, torch.tensor([0, -0.5]))
assert_close(fake.grad, torch.tensor([0, 0.5]))

# 2. A shared score d between -1 and 1 costs (1 - d) + (1 + d) = 2, and any
# other score costs more. So a hinge loss that stays near 2 means that the
# discriminator cannot tell real from fake: either the separator is very good,
# or the discriminator has learnt nothing. The loss alone does not say which.
shared = torch.linspace(-3, 3, 61)[:, None]  # [candidate, batch]
assert_close(hinge(shared, shared).min().item(), 2.0)

# %% [markdown]
# ## 3. Expose a separator that does nothing
#
# The four targets are the two tones and two silences. A separator returns the mixture unchanged on
# its first output, and silence on the other three. These estimates are already in a best order.
#
# Imagine a context discriminator that checks only whether its four sources add up to the mixture.
# [I-replacement](idea.ipynb#i-replacement) swaps $I$ of the estimates, drawn at random, for their
# targets. For each $I$ from 0 to 3, in what fraction of the draws does this discriminator detect the
# fake?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
target = torch.cat([tones, torch.zeros_like(tones)])  # [source, time]
estimate = torch.zeros_like(target)  # [source, time]
estimate[0] = mixture

fractions = []
for count in range(4):
    detected = []
    for replaced in map(list, combinations(range(4), count)):
        sources = estimate.clone()
        sources[replaced] = target[replaced]
        detected.append(not torch.allclose(sources.sum(0), mixture))
    fractions.append(sum(detected) / len(detected))
    print(f"I = {count}: detected in {sum(detected)} of {len(detected)} draws")

# The first estimate has the high tone in excess, and the second lacks it. The
# two errors cancel in the sum, so with I = 0 the fake is never detected. They
# stop cancelling when exactly one of those two estimates is replaced: in 2 of
# the 4 draws of one source, 4 of the 6 pairs, and 2 of the 4 triples.
assert_close(fractions, [0.0, 2 / 4, 4 / 6, 2 / 4])
