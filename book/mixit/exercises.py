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
# These show which errors [MixIT's loss](idea.ipynb) ignores, and why it still favours separation. Predict each answer, and then check it in code.
#
# The sounds are four synthetic tones of equal energy. They are orthogonal, so their energies add. The loss levels off at −30 dB.

# %% tags=["parameters", "remove-cell"]
seed = 0

# %%
from itertools import product
from math import log10

import torch
from lossbench import losses
from torch import Tensor

time = torch.arange(400) / 8000  # in seconds
hertz = torch.tensor([[500.0], [1500.0], [2500.0], [3500.0]])
tones = torch.sin(2 * torch.pi * hertz * time)  # [tone, time]
a, b, c, d = tones
loss = losses.get("thresholded_snr")


def score(outputs: list[Tensor], recordings: list[Tensor]) -> float:
    pair = torch.stack(outputs)[None], torch.stack(recordings)[None]
    return losses.mixit(loss, *pair)[0].item()


# %% [markdown]
# ## 1. Find the errors that MixIT ignores
#
# The recordings are $a+b$ and $c+d$. What is the loss of each set of outputs?

# %%
cases = {
    "Split": [a / 2, a / 2, b, c, d],
    "Merged within a recording": [a + b, c, d],
    "Merged across recordings": [a + c, b, d],
}

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
values = [score(outputs, [a + b, c + d]) for outputs in cases.values()]

# The first two sets rebuild both recordings exactly. In the last, one remix has
# an extra tone and the other lacks one: half the energy of each recording.
expected = [-30.0, -30.0, 10 * log10(1 / 2 + 1e-3)]
torch.testing.assert_close(values, expected, atol=1e-3, rtol=0)

# %% [markdown]
# ## 2. Show why the model separates anyway
#
# The model sees only the sum, in which $a$ could have been recorded with $b$, $c$ or $d$. Try every way to put each tone on one of four outputs.
# Which has the lowest mean loss over the three pairings? What if $a$ is always recorded with $b$?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
pairings = [[a + b, c + d], [a + c, b + d], [a + d, b + c]]

values = {}
for way in product(range(4), repeat=4):  # the output of each tone
    if list(dict.fromkeys(way)) == list(range(len(set(way)))):  # in one order
        outputs = torch.eye(4)[:, way] @ tones  # [output, time]
        values[way] = [score(list(outputs), each) for each in pairings]

# Any two tones are in different recordings in two of the three pairings, so
# only full separation is optimal.
best = [way for way, each in values.items() if sum(each) / 3 < -29.99]
assert best == [(0, 1, 2, 3)]

# With one pairing, MixIT need not separate sounds that always occur together.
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
torch.testing.assert_close(value.item(), -30.0, atol=0.5, rtol=0)
