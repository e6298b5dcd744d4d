# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Are L1 and L2 on waveforms really bad?
#
# At our scale they are not: they train stably, and we find no gap between them and L2 on magnitudes.
#
# In the benchmark of {cite:t}`guso2020`, `l1_time` and `l2_time` finish far behind `log_l1_time` and `log_l2_time`, and the thesis credits the logarithm. But two other things set
# them apart:
#
# 1. They were unstable at the usual learning rate, so the thesis's search left them at 1e-5, a
#    hundredth of most others'.
# 2. Their values are tiny, yet they had the same weight decay as the rest.

# %% tags=["parameters"]
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a MUSDB18(-HQ) folder; by default, the mini songs
seeds = None  # such as 0,1,2; by default three, or one at smoke
folds = 1  # 3 cross-validates a small corpus of songs
pooled = True  # pool the batch inside logarithms and ratios, as the thesis does
steps = None  # by default, the preset's
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
import torch
from lossbench import losses, models, show

study = show.Study.of(globals())

# %% [markdown]
# ## Why the scale of a loss matters
#
# Adam divides each step by the gradient's own size, so multiplying a loss by a thousand should
# change nothing. But Open-Unmix adds the weight decay to the gradient *before* that division:
#
# $$g = \nabla_w L + \lambda w$$
#
# If the loss is tiny, the decay wins, and training mostly shrinks the weights. The thesis uses
# λ = 1e-5 on a sum over four sources. Our losses average them, so the same balance is a quarter
# of that. Here are the two terms for an untrained model, on one excerpt:

# %%
decay = 1e-5 / 4
torch.manual_seed(0)
model = models.build("jumx", preset=preset)
example = study.excerpt(like=model)
model.calibrate([example.mixture])
weights = list(model.parameters())
decay_norm = decay * torch.nn.utils.get_total_norm(weights)

norms = {}
for name in ["l2_freq", "log_l2_time", "l1_time", "l2_time"]:
    estimate = model(example.mixture[None])
    value = losses.get(name)(estimate, example.sources[None])
    gradients = torch.autograd.grad(value, weights)
    norms[name] = torch.nn.utils.get_total_norm(gradients)

# %% tags=["hide-input"]
rows = (
    {
        "Loss": name,
        "Gradient's norm": f"{norm:.2g}",
        "Times the decay's": f"{norm / decay_norm:,.0f}",
    }
    for name, norm in norms.items()
)
show.grid(rows, study.credit(example))

# %% [markdown]
# At the start, then, no loss is swamped. But the gradients of the plain waveform losses are far closer to the decay term, so the decay could dominate later, when they have shrunk.
#
# ## The experiment
#
# We give each handicap, and then both, to the two waveform losses, on one split of the songs. `l2_freq` gets the same, as a
# control: if a change harms it too, that harm is not specific to waveform losses.

# %%
handicaps = {
    "": {},
    "+decay": {"weight_decay": decay},
    "+slow": {"learning_rate": 1e-5},
    "+slow+decay": {"learning_rate": 1e-5, "weight_decay": decay},
}
plain, logs = ["l1_time", "l2_time"], ["log_l1_time", "log_l2_time"]
tuned = study.tuned([*plain, "l2_freq", *logs], pooled=pooled)
tuned = {name: run.but(weight_decay=0) for name, run in tuned.items()}
conditions = {
    name + suffix: tuned[name].but(**handicap)
    for name in [*plain, "l2_freq"]
    for suffix, handicap in handicaps.items()
}
conditions |= {name: tuned[name] for name in logs}
table = study.table("guso/waveform", conditions)
show.ranking(table, against="l2_freq", ranked=False)
show.settings(table)

# %% tags=["hide-input"]
show.grid(
    [
        {"Handicap": suffix}
        | {
            name: f"{table.difference(name + suffix, name):+}"
            for name in [*plain, "l2_freq"]
        }
        for suffix in list(handicaps)[1:]
    ],
    f"What each handicap adds to the SDR, in dB. {show.scope(table)}",
)

# %% [markdown]
# ## Hear it
#
# With no handicap, a loss on waveforms beside the baseline. Unless you have trained this page's runs, these are the benchmark's models.

# %% tags=["hide-input"]
pair = ["l2_time", "l2_freq"]
has_weights = study.models(table, pair)
study.player(table if has_weights else show.Table.load("guso"), pair)

# %% [markdown]
# ## Verdicts
#
# The first two claims are the thesis's, tested without the handicaps. The rest are ours.

# %% tags=["hide-input"]
show.verdicts(table)

# %% tags=["remove-input"]
thesis = show.published("guso/table4").sdr
show.say(f"""In the thesis, the two trail `l2_freq` by {thesis.l2_freq - thesis[plain].mean():.2f} dB
on average. Here, with a searched rate and no decay, they differ from it by
{table.difference(plain, "l2_freq"):+} dB. With the thesis's rate and decay, they differ by
{table.difference([name + "+slow+decay" for name in plain], "l2_freq"):+} dB.""")

# %% [markdown]
# ## The answer
#
# **In our runs, they are not bad.** They train stably at the same rates as the other
# losses, and match the baseline; the interval excludes a gap like the thesis's. The weight decay
# does no harm that we can measure.
#
# We cannot say that the low rate caused the thesis's gap. In 1,200 steps at 1e-5 the weights
# hardly move, so every such run stays near its random start, *below the floor*, whatever its loss.
# The thesis's runs were up to 300 times longer, and in such runs a low rate may be enough, and the weight decay may matter more. Only `-p preset paper` can settle that.
#
# ## What to try next
#
# - Give the slow runs time to catch up: `-p steps 12000`.
# - Raise `decay` until `l2_freq` suffers too.
# - In your own work: when you change a loss, search the learning rate again, and compare the size of its
#   gradient with the weight decay's.
