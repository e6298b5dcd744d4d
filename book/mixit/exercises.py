# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Exercises on MixIT
#
# These exercises show which errors the loss of mixture invariant training (MixIT) ignores, why it
# still favours separation, and that it can train a separator from recordings alone.
# [The first page of this part](idea.ipynb) defines the method. Predict each answer on paper, and then
# check it in code.
#
# The sounds are four synthetic tones, $a$, $b$, $c$ and $d$. They have equal energy and are
# orthogonal, so the energy of a sum of different tones is the sum of their energies. The loss is the
# negative signal-to-noise ratio, which levels off at −30 dB.

# %% tags=["parameters", "remove-cell"]
seed = 0

# %%
from itertools import product
from math import log10

import torch
from lossbench import losses
from torch import Tensor
from torch.testing import assert_close

time = torch.arange(400) / 8000  # in seconds
hertz = torch.tensor([[500.0], [1500.0], [2500.0], [3500.0]])
tones = torch.sin(2 * torch.pi * hertz * time)  # [tone, time]
a, b, c, d = tones
loss = losses.get("thresholded_snr")


def score(outputs: list[Tensor], recordings: list[Tensor]) -> float:
    """The MixIT loss in dB. Each output and each recording is [time]."""
    pair = torch.stack(outputs)[None], torch.stack(recordings)[None]
    return losses.mixit(loss, *pair)[0].item()


# %% [markdown]
# ## 1. Find the errors that MixIT ignores
#
# The two recordings are $a + b$ and $c + d$. Work out the MixIT loss of each of these sets of outputs.
# Which of the three imperfect sets does it penalise?
#
# | Case | Outputs |
# |---|---|
# | Perfect | $a$, $b$, $c$, $d$ |
# | One sound is split | $a/2$, $a/2$, $b$, $c$, $d$ |
# | Sounds of one recording are merged | $a + b$, $c$, $d$ |
# | Sounds of both recordings are merged | $a + c$, $b$, $d$ |

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
cases = {
    "Perfect": [a, b, c, d],
    "Split": [a / 2, a / 2, b, c, d],
    "Merged within a recording": [a + b, c, d],
    "Merged across recordings": [a + c, b, d],
}
values = [score(outputs, [a + b, c + d]) for outputs in cases.values()]
for name, value in zip(cases, values, strict=True):
    print(f"{name}: {value:.1f} dB")

# The first three sets rebuild both recordings exactly, so all reach the floor.
# On one example, MixIT penalises neither over-separation nor a merge within a
# recording. In the last set, wherever a + c goes, one remix has an extra tone
# and the other lacks one. Each error has half the energy of its recording.
expected = [-30.0, -30.0, -30.0, 10 * log10(1 / 2 + 1e-3)]
assert_close(values, expected, atol=1e-3, rtol=0)

# %% [markdown]
# ## 2. Show why the model separates anyway
#
# The model sees only the sum $a + b + c + d$. That sum could have come from three pairs of recordings
# with two tones each, because $a$ could have been recorded with $b$, with $c$ or with $d$.
#
# 1. Suppose that the three are equally likely. Try all $4^4$ ways to put each tone on one of four
#    outputs. Which ways have the lowest mean loss?
# 2. Now suppose that $a$ is always recorded with $b$. Does MixIT still need the model to separate them?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
pairings = [[a + b, c + d], [a + c, b + d], [a + d, b + c]]

values = {}  # for each way, the loss under each pairing
for way in product(range(4), repeat=4):  # the output of each tone
    # The order of the outputs does not matter, so keep one order of each way.
    if list(dict.fromkeys(way)) == list(range(len(set(way)))):
        outputs = torch.eye(4)[:, way] @ tones  # [output, time]
        values[way] = [score(list(outputs), each) for each in pairings]

# 1. Any two tones are in different recordings in two of the three pairings,
# so every merge is penalised on average. Only full separation is optimal.
best = [way for way, each in values.items() if sum(each) / 3 < -29.99]
assert best == [(0, 1, 2, 3)]

# 2. With only the first pairing, returning a + b and c + d is optimal too.
# MixIT has no reason to separate sounds that always occur together.
best = [way for way, each in values.items() if each[0] < -29.99]
assert best == [(0, 0, 1, 1), (0, 0, 1, 2), (0, 1, 2, 2), (0, 1, 2, 3)]

# %% [markdown]
# ## 3. Train a separator without targets
#
# Build a very small separator. It divides the spectrum of its input into four bands of 1 kHz, each of
# which holds one tone. Its only parameters are logits of shape `[output, band]`, for eight outputs. A
# softmax over the outputs turns them into a *mask*: the share of each band that each output receives.
#
# Train it with `losses.mixit` on the three pairs of recordings from the last exercise, and never give
# it an isolated tone. Does any output end with two tones? Does any tone end on two outputs?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
pairings = [[a + b, c + d], [a + c, b + d], [a + d, b + c]]
pairs = torch.stack([torch.stack(x) for x in pairings])  # [batch, 2, time]
band = (torch.fft.rfftfreq(400, 1 / 8000) // 1000).long().clamp_max(3)  # [bin]
spectrum = torch.fft.rfft(pairs.sum(1, keepdim=True))  # [batch, 1, bin]

torch.manual_seed(seed)
logits = torch.randn(8, 4, requires_grad=True)  # [output, band]
for _ in range(60):
    mask = logits.softmax(0)  # [output, band]
    outputs = torch.fft.irfft(mask[:, band] * spectrum)  # [batch, output, time]
    value, _ = losses.mixit(loss, outputs, pairs)
    (gradient,) = torch.autograd.grad(value, logits)
    logits = logits - gradient  # gradient descent, with a learning rate of 1

holds = logits.softmax(0) > 0.05  # [output, tone]
print(f"Final loss: {value.item():.1f} dB")
for name, column in zip("abcd", holds.T, strict=True):
    print(f"Outputs that hold tone {name}: {column.nonzero()[:, 0].tolist()}")

# No output holds two tones, as exercise 2 predicts: the model has learnt to
# separate from recordings alone. A tone may still be spread over several
# outputs. That is over-separation, which exercise 1 showed to cost nothing.
assert holds.sum(1).max() == 1
assert_close(value.item(), -30.0, atol=0.5, rtol=0)
