# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Which of its parts matter?
#
# Gating is the only part that clearly helps our small SVoice. It adds about 0.8 dB, though it also doubles the network's size. The identity loss makes a negligible difference, and we cannot tell what the multi-scale loss does, or whether SVoice beats DPRNN, the network that it builds on.
#
# SVoice adds three things to a dual-path network: [gating, the multi-scale loss](idea.ipynb), and
# [an identity loss](switches.ipynb). The paper's Table 2 takes them away in turn. So do we, on
# mixtures of two speakers whom no model has heard.

# %% tags=["parameters"]
speakers = 2  # from 2 to 5
kernel = None  # the filters' length in samples; by default, the preset's
# Set any of these three to train that one model, beside DPRNN:
gating = None  # True or False
multi_scale = None  # True or False
identity = None  # True, False or a weight
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a folder of WSJ0-2mix; by default, the mini speech
seeds = None  # such as 0,1,2; by default, as recorded
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %% tags=["hide-input"]
import textwrap
from functools import partial

import numpy as np
from IPython.display import display
from lossbench import show
from lossbench.papers import svoice

study = show.Study.of(globals(), task="svoice")

# %% [markdown]
# ## The experiment
#
# In the code, as in the paper, a minus marks what a model lacks: `svoice-identity` has no identity loss, and
# `svoice-multiloss` has no multi-scale loss. The tables spell that out. For a given seed, all rows get
# the same batches, and those with the same network the same initial weights. The tables also have the *ideal binary mask*, which gives each bin wholly to its loudest speaker. On speech it scores above the ideal ratio mask, so the ratio mask is no ceiling here.

# %%
condition = partial(
    svoice.condition, study.base, speakers=speakers, kernel=kernel
)
conditions = {
    "svoice": condition(),
    "svoice-identity": condition(identity=False),
    "svoice-multiloss": condition(multi_scale=False),
    "svoice-multiloss-identity": condition(multi_scale=False, identity=False),
    "svoice-gating": condition(gating=False),
    "svoice-gating-identity": condition(gating=False, identity=False),
    "svoice-gating-multiloss-identity": condition(
        gating=False, multi_scale=False, identity=False
    ),
    "dprnn+identity": condition("dprnn"),
    "dprnn": condition("dprnn", identity=False),
}

# %% tags=["hide-input"]
# A model that the parameters describe replaces every row but DPRNN's.
parts = dict(gating=gating, multi_scale=multi_scale, identity=identity)
if chosen := {k: v for k, v in parts.items() if v is not None}:
    run = condition(**chosen)
    conditions = {svoice.ablation(run): run, "dprnn": conditions["dprnn"]}

# %%
once = ["svoice-gating-multiloss-identity"]  # no claim needs more seeds of it
table = study.table("svoice", conditions, once=once)
show.settings(table)

# %% tags=["remove-input"]
ranked = table.ranked()
best, worst = (table.score(name).mean for name in (ranked[0], ranked[-1]))
show.say(f"""The {len(ranked)} models improve the voices by **{worst:.1f} to
{best:.1f} dB** SI-SNR, where an ideal mask reaches {table.score("irm").mean:.1f}.""")
name = max(table.trained, key=lambda each: len(table[each]))
if len(table[name]) > 1:
    by_seed = [each.scores.values["si_snr_i"].mean() for each in table[name]]
    show.say(f"""The seeds of `{name}` alone span {np.ptp(by_seed):.2f} dB, so read
    a gap of that size between two single runs as noise.""")

# %% [markdown]
# ## Hear it

# %% tags=["hide-input"]
if models := study.models(table, conditions):
    clip, credit = study.credited_excerpt(table.first.run, 0)
    models = {show.label(table, k): model for k, model in models.items()}
    display(show.separations(clip, models, credit))
else:
    show.say("The book has no weights for these. Set `retrain` to hear them.")

# %% [markdown]
# ## The scores
#
# The switch rate is the share of mixtures in which a speaker [changes output](switches.ipynb). Lower is better.

# %% tags=["hide-input"]
count = len(table.first.scores.sources)
paper = show.published("svoice/table2")[f"speakers{count}"]
ideal = show.published("svoice/table1")[f"speakers{count}"][table.upper]
rows = []
for name in *table.upper, *table.trained, *table.lower:
    row = {
        "Condition": show.label(table, name),
        "SI-SNRi, dB": table.score(name),
    }
    if name != "mixture":
        row["Switch rate, %"] = f"{table.score(name, 'switch_rate').percent:.0}"
    row["Published SI-SNRi"] = paper.get(name, ideal.get(name))
    rows.append(row)
show.grid(
    rows,
    f"{show.scope(table)} Brackets: 95% intervals. The published values are for WSJ0.",
)

# %% tags=["hide-input"]
*others, base = table.trained  # DPRNN is the last row
(axes,) = show.panels(height=1.2 + 0.38 * len(others))
mean, low, high, _ = np.array([table.difference(k, base) for k in others]).T
y = np.arange(len(others))
axes.errorbar(
    mean,
    y,
    xerr=[mean - low, high - mean],
    fmt="o",
    ms=5,
    label="Ours",
)
axes.plot(
    paper.reindex(others) - paper[base],
    y,
    "x",
    color="#666666",
    label="Published",
)
axes.axvline(0, color="#666666", lw=1)
labels = (show.label(table, name) for name in others)
axes.set_yticks(y, [textwrap.fill(each, 34) for each in labels])
axes.set(xlabel="SI-SNRi, less DPRNN's (dB)", ylim=(len(y) - 0.4, -0.6))
axes.grid(axis="y")
axes.figure.legend(loc="outside lower center", ncols=2)
show.finish("""Each variant's gain over DPRNN, here and in the paper. Further
right is better. A variant with one seed is compared with that seed of DPRNN.""")

# %% [markdown]
# For a model with one seed, the interval covers only the choice of test mixtures, so it understates the uncertainty.
#
# ## Verdicts

# %% tags=["hide-input"]
show.verdicts(table)

# %% [markdown]
# When a claim compares pairs of models, we average the one with the identity loss and the one without. As in the paper, taking gating away also halves the network, so
# that claim mixes the two effects. The comparison with DPRNN is also confounded by size, since DPRNN has half of SVoice's parameters.
#
# In our runs, the multi-scale loss, the paper's largest gain, points the other way: the two best rows
# lack it, though their lead is within the noise. Our network has only two scales to the paper's six, so [a later page](larger.ipynb) tries a deeper one.
#
# ## Training curves

# %% tags=["hide-input"]
shown = *table.trained[:2], "dprnn"
show.curves({name: table[name] for name in shown})

# %% [markdown]
# The validation speakers are easier to tell apart than the test speakers, so these curves end above the test scores.
#
# ## How this differs from the paper
#
# | | Our runs: `cpu` | Full size: `paper` |
# |---|---|---|
# | Speech, at 8 kHz | [200 utterances](../reference/data.md#the-mini-speech), mixed anew, and played up to two semitones faster or slower | WSJ0's fixed mixtures |
# | [Network](../reference/models.md#svoice-dprnn-and-conv-tasnet) | 2 pairs of blocks, 48 filters of 32 samples; 0.22M parameters | 6 pairs, 128 filters of 8; 7.56M |
# | Changes that speed up a short training | Layer norm, a learnt decoder, filters that start as sinusoids, a spectrogram as a second input, and chunks that do not overlap | None |
# | Training | 4,000 steps of 4 × 2 s, in bfloat16 on the CPUs that have it, and else in float32 | 1,000,000 steps of 2 × 4 s: the 100 epochs of the authors' code |
# | Optimiser | SOAP {cite:p}`vyas2025`, a variant of Adam that needs fewer steps, at 5e-3, with a warm-up and cosine decay | Adam at 5e-4, times 0.98 every two epochs |
# | The identity loss's weight | 0.1 | 0.001 |
#
# At both presets, later scales weigh more in the multi-scale loss, as in the authors' code. The paper's equation 5 weighs them equally: for that, set the
# [objective option](../reference/svoice.md#training) `scales` to `equal`.
#
# Our DPRNN has the same widths and the same changes, with masks and without gating. One recipe serves every row. It was set by short trials on
# validation data, most of them with `svoice-identity`, which may favour SVoice. The `paper` preset has run only for single steps on a CPU.
#
# ## What to try next
#
# - One model of your choice: `-p speakers 3 -p gating False -p identity False -p kernel 16`.
# - More seeds, for narrower intervals: `-p seeds 0,1,2,3,4`.
# - The full size, [on a GPU](../start/full_size.md).
