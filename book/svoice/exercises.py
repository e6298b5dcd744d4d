# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Exercises on SVoice
#
# These exercises show why [SVoice](idea.ipynb) cuts its input into chunks, how its multi-scale loss
# is computed, and how much one identity switch costs. Predict each answer on paper, check it in
# code, and then open the solution.

# %% tags=["parameters", "remove-cell"]
preset = "cpu"  # these exercises are the same at every preset

# %% [markdown]
# Two synthetic tones stand in for two speakers. They have equal energy and a mean of zero, and they
# are *orthogonal*: their inner product is zero, so the energy of their sum is the sum of their energies.

# %%
from itertools import permutations

import torch
from lossbench import losses, models
from torch import Tensor

rate = 8000
time = torch.arange(rate) / rate  # one second


def tone(hertz: int) -> Tensor:
    """A synthetic sine wave of amplitude 1, [time]."""
    return torch.sin(2 * torch.pi * hertz * time)


target = torch.stack([tone(200), tone(300)])[None]  # [batch, speaker, time]

# %% [markdown]
# ## 1. How long should a chunk be?
#
# At the paper's size, four seconds of speech make about $T = 8000$ frames. They are cut into chunks
# of $K$ frames that overlap by half, so $K$ is even and there are about $2T / K$ chunks. In a pair of
# blocks, the first block's LSTMs take one step for each frame of a chunk, and the second's take one
# step for each chunk. Which $K$ makes the sum of these two sequence lengths smallest? Compare that
# sum with the $T$ steps of an LSTM that reads all the frames in order.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
frames = 8000
steps = {size: size + 2 * frames / size for size in range(2, frames, 2)}
best = min(steps, key=steps.get)
print(f"Chunks of {best} frames need {steps[best]:.0f} steps, not {frames}.")

# The derivative of K + 2T / K is zero at K = √(2T), where the two lengths are
# equal. So the sequences grow only with the square root of the clip's length,
# and yet one pair of blocks connects every frame with every other.
assert abs(best - (2 * frames) ** 0.5) < 1
assert best == models.build("svoice", preset="paper").chunk

# %% [markdown]
# ## 2. Write the multi-scale loss
#
# A network with three pairs of blocks makes the three estimates below. Less of the other speaker
# leaks into each than into the one before, and the second has its outputs in the opposite order.

# %%
other = target.flip(1)
scales = [target + 0.5 * other, other + 0.1 * target, target + 0.01 * other]

# %% [markdown]
# For signals with a mean of zero, the scale-invariant signal-to-noise ratio of an estimate $\hat s$ is
#
# $$\text{SI-SNR} = 10 \log_{10} \frac{\|\alpha s\|^2}{\|\hat s - \alpha s\|^2}$$
#
# $$\alpha = \frac{\langle \hat s, s \rangle}{\|s\|^2}$$
#
# Write it and [the multi-scale loss](idea.ipynb#the-multi-scale-loss) in plain torch, and compare
# your value with `losses.multi_scale`. Is the second estimate penalised for its order?


# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
def si_snr(estimate: Tensor, target: Tensor) -> Tensor:
    """[batch, speaker, time], each with a mean of zero -> [batch, speaker]."""
    alpha = (estimate * target).sum(-1) / target.square().sum(-1)
    signal = alpha[..., None] * target
    noise = estimate - signal
    return 10 * (signal.square().sum(-1) / noise.square().sum(-1)).log10()


value = 0
for j, estimate in enumerate(scales, 1):
    by_order = [
        -si_snr(estimate[:, list(order)], target).mean(1)  # [batch]
        for order in permutations(range(2))
    ]
    smallest = torch.stack(by_order).amin(0).mean()
    value += j / len(scales) ** 2 * smallest
    print(f"scale {j}: SI-SNR {-smallest:.1f} dB in its best order")
print(f"multi-scale loss: {value:.2f}")

# A leak of amplitude a gives an SI-SNR of -20 log10(a) dB at every scale,
# including the second. Each scale chooses its own permutation, so nothing in
# this loss asks a speaker to stay on the same output from scale to scale.
expected, _ = losses.multi_scale(losses.get("si_snr"), scales, target)
torch.testing.assert_close(value, expected)

# %% [markdown]
# ## 3. What does one identity switch cost?
#
# A separator is perfect at every moment, but it swaps its two outputs after a fraction $p \ge 1/2$ of
# the clip. Permutation invariant training (`losses.pit`) chooses one order for the whole clip. Find
# the SI-SNR as a function of $p$, and evaluate it at 0.9, 0.75 and 0.5. When does this separator
# score worse than one that returns the mixture on both outputs?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
loss = losses.get("si_snr")  # the negative SI-SNR
mixture = target.sum(1, keepdim=True).expand_as(target)
print(f"the mixture: {round(-loss(mixture, target).item(), 1) + 0.0} dB")

for p in 0.9, 0.75, 0.5:
    start, end = target.tensor_split([round(p * rate)], dim=-1)
    switched = torch.cat([start, end.flip(1)], dim=-1)
    value, _ = losses.pit(loss, switched, target)
    print(f"a switch at {p:.0%} of the clip: {-value:.1f} dB")

    # An output matches its speaker for a fraction p of the clip, so α = p.
    # Of the output's energy, p² then counts as signal and 1 - p² as noise.
    by_hand = 10 * torch.tensor(p**2 / (1 - p**2)).log10()
    torch.testing.assert_close(-value, by_hand, atol=1e-3, rtol=0)

# The score falls below the mixture's when p < 1/√2, or about 0.71. So one
# switch near the middle is worse than not separating at all. SI-SNR already
# penalises switches heavily, and a low score need not mean that voices overlap.
