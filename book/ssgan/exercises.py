# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Exercises on SSGAN
#
# These use synthetic magnitudes to show what [SSGAN's loss](idea.ipynb) measures. Predict each answer, and then check it in code.

# %% tags=["parameters", "remove-cell"]
preset = "cpu"  # these exercises are the same at every preset

# %% [markdown]
# ## 1. What does a critic measure?
#
# Let a patch be a single number. The solos below are the estimates plus 3, shuffled, so the Wasserstein distance is 3.
# Take the critic $d(x)=wx$, with $w>0$. Which $w$ minimises [its loss](idea.ipynb#The-critics-and-the-gradient-penalty)? Does its gap equal the distance?

# %%
import torch
from lossbench.wasserstein import Critic, Critics, energy_gap
from torch import nn

estimate = torch.rand(64, 1, 1, 1, 1)  # [batch, source, channel, frame, bin]
solo = estimate[torch.randperm(64)] + 3

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
linear = nn.Linear(1, 1, bias=False)
nn.init.constant_(linear.weight, 0.5)
critics = Critics([nn.Sequential(linear, nn.Flatten(0))], alphas=[1.0])
optimiser = torch.optim.SGD(linear.parameters(), 0.025)
for _ in range(30):
    value, gap = critics.critic_loss(estimate, solo)
    optimiser.zero_grad()
    value.backward()
    optimiser.step()

# The loss is -3w + 10(w - 1)², which is least at w = 1.15. The gap, 3w, is a
# little too large, because the penalty is only a soft limit.
assert abs(gap.item() - 3 * 1.15) < 1e-3

# %% [markdown]
# ## 2. Do the true sources satisfy the energy term?
#
# A mixture's bin is the sum of its sources' complex numbers. In a patch of one bin, two sources have magnitudes 3 and 4. Compute their [energy term](idea.ipynb#The-energy-term), unweighted,
# when their phases differ by 0°, 90° and 180°. Why is the term still reasonable for a large patch?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
true = torch.tensor([[[3.0], [4.0]]])  # [batch, source, bin]
terms = []
for degrees in 0.0, 90.0, 180.0:
    phase = torch.tensor([[[0.0], [degrees]]]).deg2rad()
    mixture = torch.polar(true, phase).sum(1, keepdim=True).abs()
    terms.append(energy_gap(true, mixture).item())

# The term is (2·3·4·cos(angle))², so it penalises the right answer except at
# 90°. Between independent sources the cosine averages to zero, so the errors
# mostly cancel over a patch. Bin by bin, they cannot.
torch.testing.assert_close(terms, [576.0, 0.0, 576.0], atol=1e-2, rtol=0)

# %% [markdown]
# ## 3. Can the loss tell which song an estimate belongs to?
#
# Here are four patches from different "songs", all with the same energy. Each has two sources, one
# in the low bins and one in the high bins.

# %%
torch.manual_seed(0)
sources = torch.rand(4, 2, 1, 8, 8)  # [batch, source, channel, frame, bin]
sources[:, 0, ..., 4:] = 0
sources[:, 1, ..., :4] = 0
sources /= sources.square().sum((1, 2, 3, 4), keepdim=True).sqrt()
mixture = sources.sum(1, keepdim=True)  # exact, since no bin holds both
critics = Critics([Critic((8, 8), widths=[4]) for _ in range(2)], [0.5, 0.5])

# %% [markdown]
# One generator returns each mixture's true sources. Another returns the true sources of the
# *previous* song in the batch, `sources.roll(1, 0)`. Which of these can tell the two generators
# apart: the critics' term (`critics.separator_loss`), the energy term, or the energy term with
# `per_bin=True`? Would training the critics change your answer?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
right, wrong = sources, sources.roll(1, 0)
terms = {
    "critics": critics.separator_loss,
    "energy, by patch": lambda x: energy_gap(x, mixture, relative=True),
    "energy, bin by bin": lambda x: energy_gap(
        x, mixture, per_bin=True, relative=True
    ),
}
detects = []
for name, term in terms.items():
    print(f"{name}: right song {term(right):.3f}, wrong song {term(wrong):.3f}")
    detects.append(not torch.isclose(term(right), term(wrong), atol=1e-6))

# The critics' term is a mean over the same four estimates in another order,
# so it is the same for any critics, trained or not. The energy term is zero
# for both generators, because the songs have equal energy. SSGAN's loss thus
# has no preference for the right song over an equally loud one, and relies on
# the generator's architecture for that. Only the bin-by-bin variant objects.
assert detects == [False, False, True]
