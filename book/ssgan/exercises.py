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
# These exercises show what the critic of [SSGAN](idea.ipynb) measures, why even the true sources do
# not satisfy its energy term, and which mistake neither term detects. All the magnitudes are
# synthetic. Predict each answer on paper, check it in code, and then open the solution.

# %% tags=["parameters", "remove-cell"]
preset = "cpu"  # these exercises are the same at every preset

# %%
import torch
from lossbench.wasserstein import Critic, Critics, energy_gap
from torch import nn

# %% [markdown]
# ## 1. What does a critic measure?
#
# Let a patch be a single number. The solos below are the estimates plus $D = 3$, in a shuffled order,
# so the Wasserstein distance between the two distributions is 3.

# %%
torch.manual_seed(0)
estimate = torch.rand(64, 1, 1, 1, 1)  # [batch, source, channel, frame, bin]
solo = estimate[torch.randperm(64)] + 3

# %% [markdown]
# Take the linear critic $d(x) = w x$, with $w > 0$. Write
# [its loss](idea.ipynb#the-critics-and-the-gradient-penalty) as a function of $w$, $D$ and the
# penalty's weight $\lambda$, and find the best $w$. Does the gap between its mean scores equal the
# Wasserstein distance? What happens when $\lambda = 0$? Check by training such a critic with
# `Critics.critic_loss`, which returns the loss and the gap.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
for penalty in 1.0, 10.0, 100.0:
    linear = nn.Linear(1, 1, bias=False)
    nn.init.constant_(linear.weight, 0.5)
    critic = nn.Sequential(linear, nn.Flatten(0))  # one score for each patch
    critics = Critics([critic], alphas=[1.0], penalty=penalty)
    for _ in range(30):  # gradient descent
        value, gap = critics.critic_loss(estimate, solo)
        (gradient,) = torch.autograd.grad(value, linear.weight)
        with torch.no_grad():
            linear.weight -= 0.25 / penalty * gradient
    print(
        f"λ = {penalty:g}: w = {linear.weight.item():.3f}, gap = {gap.item():.3f}"
    )

    # The critic's gradient is w everywhere, so its loss is -wD + λ(w - 1)².
    # That is smallest at w = 1 + D / (2λ), and the gap is wD.
    torch.testing.assert_close(
        gap.item(), 3 * (1 + 3 / (2 * penalty)), rtol=1e-4, atol=0
    )

# The critic finds the distance without knowing which solo goes with which
# estimate. It overestimates it, because the penalty is only a soft limit, and
# by less as λ grows. With λ = 0 the loss is -wD, and w grows without bound.

# %% [markdown]
# ## 2. Do the true sources satisfy the energy term?
#
# Each bin of a spectrogram is a complex number, with a magnitude and an angle called its *phase*.
# The mixture's bin is the sum of the sources' complex numbers. Take a patch of one bin, in which two
# sources have magnitudes 3 and 4. Compute [the energy term](idea.ipynb#the-energy-term) of these true
# magnitudes, without its weight $\beta$, when their phases differ by 0°, 90° and 180°. Why is it
# still reasonable to compare the total energies of a large patch?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
true = torch.tensor([[[3.0], [4.0]]])  # [batch, source, bin]
terms = []
for degrees in 0.0, 90.0, 180.0:
    phase = torch.tensor([[[0.0], [degrees]]]).deg2rad()
    mixture = torch.polar(true, phase).sum(1, keepdim=True).abs()
    terms.append(energy_gap(true, mixture))
    print(
        f"{degrees:3.0f}°: mixture {mixture.item():.0f}, term {terms[-1]:.0f}"
    )

# The mixture's energy is 3² + 4² + 2·3·4·cos(angle), so the term is
# (24 cos(angle))². It penalises the right answer unless the angle is 90°.
# Between independent sources the angle is random and its cosine averages to
# zero. The excesses and shortfalls of many bins therefore mostly cancel in a
# patch's total. In the bin-by-bin variant they cannot cancel.
torch.testing.assert_close(
    torch.stack(terms), torch.tensor([24.0**2, 0, 24.0**2])
)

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
