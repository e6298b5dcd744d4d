# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A score and a loss that reward not separating
#
# A separator with four outputs has an easy way out: put the mixture on one, and silence on the
# rest. We call that *pass-through*. A common score rewards it, and a common loss can lead a
# short training into it.

# %% tags=["parameters"]
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a FUSS folder; by default, the mini events
seeds = None  # such as 0,1,2, for every row; by default three or one
steps = None  # by default, as recorded
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
import torch
from IPython.display import display
from lossbench import metrics, show

study = show.Study.of(globals(), task="universal")

# %% [markdown]
# ## The score
#
# {cite:t}`postolache2023` keep SI-SNR finite with $\epsilon = 10^{-5}$, where $\alpha s$ is the
# projection of the estimate on the source $s$:
#
# $$\text{SI-SNR} = 10 \log_{10} \frac{\|\alpha s\|^2 + \epsilon}{\|\alpha s - \hat s\|^2 + \epsilon}$$
#
# For a silent estimate that is $\epsilon / \epsilon$, or 0 dB. In a mixture of four equal sounds,
# each has a third of the energy of the rest, and so starts at $-4.8$ dB. So silence counts as an improvement of 4.8 dB:

# %%
sources = torch.eye(4)[None]  # four sounds of one level, with nothing in common
silence = torch.zeros_like(sources)
metrics.matched_si_snr(silence, sources, paper=True).improvement

# %% [markdown]
# Our `si_snr_i` has no such ε. An output 60 dB or more below the mixture is used only when no other is left, and
# its improvement is 0 dB:

# %%
metrics.matched_si_snr(silence, sources).improvement

# %% [markdown]
# Silence is then worth just what returning the mixture is. That is still more than a harmful
# estimate, which scores below zero.
#
# ## The loss
#
# [The paper's loss](idea.ipynb#the-permutation-problem) can fall by 30 dB for each source that is
# separated well, and by as much for each unused, or *spare*, output that is kept silent. The second is far easier to
# learn. We train with that term at three weights, for half the benchmark's steps. `l1_time` is
# there because it too penalises every sound on a spare output.

# %%
study.use(model="unet", objective="pit", loss="thresholded_log_mse")
half = study.lasting(study.base, 1000).steps  # at cpu, half the benchmark's
base = study.base.but(steps=half)
conditions = {
    "silent_weight=1": base.but(loss_options={"silent_weight": 1.0}),
    "silent_weight=0.1": base.but(loss_options={"silent_weight": 0.1}),
    "silent_weight=0": base.but(loss_options={"silent_weight": 0.0}),
    "l1_time": base.but(loss="l1_time", loss_options={}),
}
once = ["silent_weight=0.1", "l1_time"]
table = study.table("adversarial_pit/silence", conditions, once=once)
show.settings(table)

# %% tags=["hide-input"]
show.grid(
    (
        {
            "Condition": show.label(table, name),
            "SI-SNR_I, dB": table.score(name),
            "With the paper's ε": table.score(name, "si_snr_i_paper"),
            "SI-SNR_S, dB": table.score(name, "si_snr_s").mean,
            "Holes, %": table.score(name, "hole_rate").percent.mean,
        }
        for name in ["irm", *table.trained, *table.lower]
    ),
    f"{show.scope(table)} Brackets: 95% intervals.",
)

# %% tags=["remove-input"]
idle = table.mean("pass_through", "si_snr_i_paper")
trained = table.mean("silent_weight=0", "si_snr_i_paper")
show.say(f"""By the paper's formula, pass-through earns {idle:.1f} dB, beside
{trained:.1f} dB for the model trained with a weight of zero.""")

# %% [markdown]
# The paper has no such row: its lower bound has the mixture on every output. But its separator that trained against a waveform discriminator with I = 0 gets 8.5 dB with a perfect
# SI-SNR<sub>S</sub>, and the authors suspect that it passes the mixture through. If so, doing nothing may be worth about that much on FUSS. We have not measured it there.

# %% tags=["hide-input"]
show.verdicts(table)

# %% [markdown]
# With the full term, the high hole rate and the high SI-SNR<sub>S</sub> show that the model has come close
# to pass-through. So the `cpu` preset sets the weight to zero. Spare outputs are still pushed towards silence, since
# the masks add up to one: any sound on a spare output is missing from a used one, and the loss does penalise that. The `paper` preset keeps
# the term.

# %% tags=["hide-input"]
full, none = "silent_weight=1", "silent_weight=0"
if models := study.models(table, [full, none]):
    if none not in models:  # the benchmark's PIT model has that weight too
        longer = study.models(show.Table.load("adversarial_pit"), ["pit"])
        models[f"{none}, with the benchmark's recipe"] = longer["pit"]
    example = study.excerpt(6)
    display(show.separations(example, models, study.credit(example)))

# %% [markdown]
# ## What to try next
#
# - Ignore silent targets with any loss: `losses.pit(loss, estimate, target, ignore_silent=True)`. [Another page](../guso/travel.ipynb) compares ten losses in that way.
# - Put a pass-through row in your own tables: `run.oracle("pass_through")`.
# - See whether a longer training finds its way out: `-p steps 20000 -p seeds 0`.
