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
# Every loss ignores some errors and stresses others. These exercises show that a scale-invariant
# loss ignores level, that a magnitude loss ignores phase, and that a logarithm stresses the example
# with the smallest error. Predict each answer on paper, check it in code, and then open the solution.

# %% tags=["parameters", "remove-cell"]
preset = "cpu"  # these exercises are the same at every preset

# %% [markdown]
# The sources are synthetic tones. Each has a mean square of 1/2, and any two of them are
# *orthogonal*: their inner product is zero, so the energy of their sum is the sum of their energies.

# %%
import torch
from lossbench import losses
from torch import Tensor

rate = 8000
time = torch.arange(rate) / rate  # one second


def tone(hertz: int) -> Tensor:
    """A synthetic sine wave of amplitude 1, [time]."""
    return torch.sin(2 * torch.pi * hertz * time)


vocals = tone(440)[None, None]  # [batch, source, time]
bass = tone(110)[None, None]

# %% [markdown]
# ## 1. What does scale invariance forgive?
#
# The *signal-to-noise ratio* (SNR) of an estimate $\hat s$ compares the energy of the target $s$
# with that of the error, in decibels. The *scale-invariant signal-to-distortion ratio* (SI-SDR)
# first multiplies the target by the gain $\alpha$ that brings it closest to the estimate:
#
# $$\text{SNR} = 10 \log_{10} \frac{\|s\|^2}{\|\hat s - s\|^2}$$
#
# $$\text{SI-SDR} = 10 \log_{10} \frac{\|\alpha s\|^2}{\|\hat s - \alpha s\|^2}$$
#
# $$\alpha = \frac{\langle \hat s, s \rangle}{\|s\|^2}$$
#
# A separator returns `gain * (vocals + 0.1 * bass)` as its estimate of the vocals. Work out both
# ratios for gains of 1, 0.1 and −1. The loss `sisdr_time` is the negative SI-SDR. If you train with
# it, what must you do to the model's outputs before you use them?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
for gain in 1, 0.1, -1:
    estimate = gain * (vocals + 0.1 * bass)
    si_sdr = -losses.get("sisdr_time")(estimate, vocals)
    error = estimate - vocals
    snr = 10 * (vocals.square().sum() / error.square().sum()).log10()
    print(f"gain {gain:4}: SI-SDR {si_sdr:.1f} dB, SNR {snr:.1f} dB")

    # The best α is the gain, which then cancels: the ratio is 1 / 0.1².
    # For the SNR, the error is (gain - 1) * vocals + 0.1 * gain * bass.
    relative_errors = [0.1**2, (gain - 1) ** 2 + (0.1 * gain) ** 2]
    by_hand = -10 * torch.tensor(relative_errors).log10()
    torch.testing.assert_close(
        torch.stack([si_sdr, snr]), by_hand, atol=1e-3, rtol=0
    )

# SI-SDR gives the same score to an estimate that is far too quiet, or has the
# wrong sign. Nothing in training then sets the level of the outputs, so you
# must set it afterwards, for example by fitting their sum to the mixture.

# %% [markdown]
# ## 2. What can a magnitude loss not see?
#
# The short-time Fourier transform (STFT) describes each frequency at each moment by a *magnitude*,
# its strength, and a *phase*, the timing of its oscillation. The loss `l2_freq` is the mean squared
# error of the magnitudes, and `l2_time` is that of the waveform's samples.
#
# Find an estimate of the vocals whose `l2_freq` is zero, and whose `l2_time` is worse than that of
# silence. Then make a karaoke track by subtracting your estimate from the mixture `vocals + bass`.
# How much of the vocals remains?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
l2_freq, l2_time = losses.get("l2_freq"), losses.get("l2_time")
# Every phase moves by half a cycle, and no magnitude changes.
inverted = -vocals
for name, estimate in ("inverted", inverted), ("silence", 0 * vocals):
    print(
        f"{name}: l2_freq {l2_freq(estimate, vocals):.1f}, "
        f"l2_time {l2_time(estimate, vocals):.1f}"
    )

# The error is -2 * vocals, whose mean square is 4 * 1/2. Alone, the inverted
# estimate sounds just like the target. But subtracting it doubles the vocals
# instead of removing them, so phase matters whenever signals are combined.
# A model that keeps the mixture's phase cannot make this particular error,
# but a magnitude loss is just as blind to the phase errors that it does make.
karaoke = (vocals + bass) - inverted
assert l2_freq(inverted, vocals) < 1e-6
torch.testing.assert_close(l2_time(inverted, vocals), torch.tensor(2.0))
torch.testing.assert_close(karaoke, bass + 2 * vocals)

# %% [markdown]
# ## 3. Why can a nearly silent example dominate a batch?
#
# The loss `log_l2_time` takes each example's mean squared error $m_b$, converts it to decibels,
# and then averages over the batch. With `pooled=True` it averages first. A constant
# $\varepsilon = 10^{-8}$ keeps the logarithm finite:
#
# $$\operatorname*{mean}_b 10 \log_{10}(m_b + \varepsilon)$$
#
# Pooled, it is:
#
# $$10 \log_{10}\big(\operatorname*{mean}_b m_b + \varepsilon\big)$$
#
# In the batch below, the singer pauses in the last example. The model has nearly silenced its
# output there, so that example's error has a hundredth of the amplitude of the others'.

# %%
singing = torch.tensor([1.0, 1.0, 1.0, 0.0])[:, None, None]
leak = torch.tensor([0.3, 0.3, 0.3, 0.003])[:, None, None]
target = singing * vocals  # [batch, source, time]
estimate = (target + leak * bass).requires_grad_()

# %% [markdown]
# Take the gradient of the loss with respect to `estimate`. How large is its norm for the last
# example, relative to that for the first? Answer for `l2_time`, for `log_l2_time`, and for
# `log_l2_time` with `pooled=True`.

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
candidates = {
    "l2_time": losses.get("l2_time"),
    "log_l2_time": losses.get("log_l2_time"),
    "log_l2_time, pooled": losses.get("log_l2_time", pooled=True),
}
relative = []
for name, loss in candidates.items():
    (gradient,) = torch.autograd.grad(loss(estimate, target), estimate)
    norms = gradient.flatten(1).norm(dim=1)  # [batch]
    relative.append(float(norms[-1] / norms[0]))
    print(f"{name}: the pause has {relative[-1]:.3g} times the gradient")

# The gradient of m is proportional to the error, so l2_time gives 1/100.
# The logarithm divides each gradient by that example's own m, which is 100²
# times smaller in the pause. That gives about 100: the example with the least
# left to fix gets the largest gradient, and only ε limits it. (How much of it
# reaches the weights also depends on the network's last layer.)
# Pooling divides all four gradients by the same mean, which restores 1/100.
loud, quiet = 0.3**2 / 2 + 1e-8, 0.003**2 / 2 + 1e-8  # m + ε
by_hand = [0.01, 0.01 * loud / quiet, 0.01]
torch.testing.assert_close(relative, by_hand, rtol=1e-3, atol=0)
