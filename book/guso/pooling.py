# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # One logarithm for the batch, or one for each example?
#
# If your loss is the logarithm of an L1 or L2 error, average the error over the batch before you take the logarithm. That gains about half a decibel for `log_l1_freq`, a negligible amount for the two
# such losses on waveforms, and nothing for `log_l2_freq`. It does not help SI-SDR and its relatives: on waveforms it makes no difference, and on magnitudes it is negligibly worse.

# %% tags=["parameters"]
losses = None  # by default, all that can pool; or such as log_l1_freq
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a MUSDB18(-HQ) folder; by default, the mini songs
seeds = None  # such as 0,1,2; by default three, or two in each fold
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
import numpy as np
import torch
from lossbench import show
from lossbench.losses import declaration, get, names

poolable = [k for k in names() if "pooled" in declaration(k).options]
study = show.Study.of(globals(), losses=losses or poolable)

# %% [markdown]
# ## The two forms
#
# Let $e_b$ be the mean error on example $b$ of a batch of $B$ examples. A logarithmic loss can average first, which we call *pooled*, or take the logarithm first:
#
# $$L_\text{pooled} = \log \Big( \frac{1}{B} \sum_b e_b \Big)$$
#
# $$L_\text{per example} = \frac{1}{B} \sum_b \log e_b$$
#
# The slope of $\log e$ is $1/e$. In the second form, each example's gradient is therefore divided by its own error. A training clip in which a stem is almost silent has a tiny error,
# so it gets a huge weight. In the first form, all examples are divided by the same number. Here are both for `log_l1_time`, on a batch whose last example is 40 dB quieter than the rest.

# %%
torch.manual_seed(0)
level = torch.tensor([1, 1, 1, 0.01])[:, None, None]
target = level * torch.randn(4, 1, 8000)  # [batch, source, time]
estimate = (target + 0.3 * level * torch.randn(4, 1, 8000)).requires_grad_()
errors = (estimate - target).abs().mean(-1)  # [batch, source]

forms = {
    "Pooled": 10 * errors.mean(0).log10().mean(),
    "Per example": 10 * errors.log10().mean(),
}
for form, value in forms.items():
    library = get("log_l1_time", pooled=form == "Pooled")(estimate, target)
    assert torch.isclose(value, library, atol=0.01)

# %% tags=["hide-input"]
rows = []
for form, value in forms.items():
    (slope,) = torch.autograd.grad(value, estimate, retain_graph=True)
    shares = slope.abs().sum((1, 2)) / slope.abs().sum()
    titles = "First", "Second", "Third", "The quiet one"
    rows.append(
        {"Form": form}
        | {k: f"{x:.0%}" for k, x in zip(titles, shares, strict=True)}
    )
show.grid(rows, "Each example's share of the gradient, on synthetic noise.")

# %% [markdown]
# Ratios such as SI-SDR have the same choice: they can treat the batch as one long signal, or score each example by itself.
#
# ## The experiment
#
# We train [the benchmark's](benchmark.ipynb) model with both forms of each loss. Each form gets its own search for a learning rate.

# %%
conditions = study.tuned(["l2_freq", *study.losses], pooled=False)
for name, run in study.tuned(study.losses, pooled=True).items():
    conditions[f"{name} pooled"] = run
table = study.table("guso/pooling", conditions)

# %% tags=["hide-input"]
(axes,) = show.panels(height=1.2 + 0.38 * len(study.losses))
for offset, suffix, label, fill in (
    (-0.16, " pooled", "Pooled", "full"),
    (0.16, "", "Per example", "none"),
):
    gaps = [table.difference(name + suffix, "l2_freq") for name in study.losses]
    mean, low, high, _ = np.array(gaps).T
    places, error = np.arange(len(gaps)) + offset, [mean - low, high - mean]
    axes.errorbar(
        mean, places, xerr=error, fmt="o", fillstyle=fill, label=label
    )
axes.axvline(0, color="#666666", lw=1)
axes.set_yticks(range(len(gaps)), [show.in_figure(k) for k in study.losses])
axes.set(
    xlabel="Test SDR, less that of l2_freq (dB)", ylim=(len(gaps) - 0.4, -0.6)
)
axes.figure.legend(loc="outside lower center", ncols=2)
show.finish("""Both forms of each loss against `l2_freq`, with paired 95% intervals.
Further right is better.""")

# %% [markdown]
# ## Hear it

# %% tags=["hide-input"]
first = "log_l1_freq" if "log_l1_freq" in study.losses else study.losses[0]
study.player(table, [f"{first} pooled", first])

# %% [markdown]
# ## Verdicts

# %% tags=["hide-input"]
show.verdicts(table)

# %% [markdown]
# ## In your own training
#
# - `losses.get("log_l1_freq")` works per example. Pass `pooled=True` for the other form.
# - A pooled loss depends on the size of the batch, and under gradient accumulation it averages only within each micro-batch.
# - [PIT](../adversarial_pit/idea.ipynb) and [MixIT](../mixit/idea.ipynb) choose an order for each example, so they need a loss per example.
