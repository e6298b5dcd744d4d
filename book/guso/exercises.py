# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Exercises on losses for music
#
# Predict each answer, check it in code, and then open the solution. The sources are two synthetic tones. They are *orthogonal*: the energy of their sum is the sum of their energies.

# %% tags=["parameters", "remove-cell"]
preset = "cpu"  # the same at every preset

# %%
import torch
from lossbench import losses

time = torch.arange(8000)[None, None] / 8000  # [batch, source, time]
vocals = torch.sin(2 * torch.pi * 440 * time)
bass = torch.sin(2 * torch.pi * 110 * time)

# %% [markdown]
# ## 1. What can a magnitude loss not see?
#
# Find an estimate of the vocals whose `l2_freq` is zero, and whose `l2_time` is worse than that of silence. Then subtract it from `vocals + bass`, to make a karaoke track. How much of the vocals remains?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
# Inverting a signal moves every phase by half a cycle, and no magnitude.
inverted = -vocals
l2_freq, l2_time = losses.get("l2_freq"), losses.get("l2_time")
assert l2_freq(inverted, vocals) < 1e-6
assert torch.isclose(l2_time(inverted, vocals), 4 * l2_time(0 * vocals, vocals))

# Subtracting it doubles the vocals. Phase matters when signals are combined.
torch.testing.assert_close((vocals + bass) - inverted, bass + 2 * vocals)

# %% [markdown]
# ## 2. Why can a nearly silent example dominate a batch?
#
# Below, the singer pauses in the last example, where the error has a hundredth of the others' amplitude. How large is that example's gradient, relative to the first's? Answer for `l2_time`, for `log_l2_time`, and for `log_l2_time` [with pooling](ablations.ipynb#Pooling-the-batch).

# %%
singing = torch.tensor([1.0, 1.0, 1.0, 0.0])[:, None, None]
leak = torch.tensor([0.3, 0.3, 0.3, 0.003])[:, None, None]
target = singing * vocals
estimate = (target + leak * bass).requires_grad_()

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
# A squared error's gradient is proportional to the error, which gives 1/100.
# The logarithm divides it by that example's squared error, which is 100² times
# smaller in the pause. Pooling divides all four gradients by one mean.
for loss, expected in [
    (losses.get("l2_time"), 0.01),
    (losses.get("log_l2_time"), 100.0),
    (losses.get("log_l2_time", pooled=True), 0.01),
]:
    (gradient,) = torch.autograd.grad(loss(estimate, target), estimate)
    relative = float(gradient[-1].norm() / gradient[0].norm())
    torch.testing.assert_close(relative, expected, rtol=0.01, atol=0)
    print(f"{relative:.3g}")
