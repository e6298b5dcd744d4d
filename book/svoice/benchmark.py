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
# The paper's Table 2 takes [these three parts](idea.ipynb) away in turn. So do we, on mixtures of two speakers whom no model has heard.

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
from functools import partial

from IPython.display import display
from lossbench import show
from lossbench.papers import svoice

study = show.Study.of(globals(), task="svoice")

# %% [markdown]
# ## The experiment
#
# As in the paper, a minus marks what a model lacks: `svoice-multiloss` has no multi-scale loss.
# For a given seed, all rows get the same batches, and those with the same network the same initial weights.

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

# %% [markdown]
# ## Hear it

# %% tags=["hide-input"]
if models := study.models(table, conditions):
    clip, credit = study.credited_excerpt(table.first.run, 0)
    models = {show.label(table, k): model for k, model in models.items()}
    hint = "Compare each model with the reference."
    display(show.separations(clip, models, credit, listen=hint))
else:
    show.say("The book has no weights for these. Set `retrain` to hear them.")

# %% [markdown]
# ## The scores
#
# The *ideal binary mask* gives each bin wholly to its loudest speaker. On speech it beats the ideal ratio mask, which is therefore no ceiling. The published scores are for WSJ0.

# %% tags=["hide-input"]
column = f"speakers{len(table.first.scores.sources)}"
paper = show.published("svoice/table2")[column].to_frame("si_snr_i")
show.scores(table, paper, against="dprnn")

# %% [markdown]
# With one seed, an interval covers only the choice of test mixtures, so it understates the uncertainty.
#
# ## Verdicts

# %% tags=["hide-input"]
show.verdicts(table)

# %% [markdown]
# The claims on gating and the multi-scale loss average the models with and without the identity loss. Size confounds two claims: as in the paper, DPRNN and SVoice without gating have half the parameters.
# The multi-scale loss gives the paper's largest gain, but it has six scales to our two, so we also try [a deeper network](variations.ipynb#A-deeper-network).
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
# | Speech, at 8 kHz | [200 utterances](../reference/data.md#The-mini-speech), mixed anew, and played up to two semitones faster or slower | WSJ0's fixed mixtures |
# | [Network](../reference/models.md#SVoice,-DPRNN-and-Conv-TasNet) | 2 pairs of blocks, 48 filters of 32 samples; 0.22M parameters | 6 pairs, 128 filters of 8; 7.56M |
# | Changes that speed up a short training | Layer norm, a learnt decoder, filters that start as sinusoids, a spectrogram as a second input, and chunks that do not overlap | None |
# | Training | 4,000 steps of 4 × 2 s, in bfloat16 on the CPUs that have it, and else in float32 | 1,000,000 steps of 2 × 4 s: the 100 epochs of the authors' code |
# | Optimiser | SOAP [(Vyas et al., 2025)](../references.bib#vyas2025), a variant of Adam that needs fewer steps, at 5e-3, with a warm-up and cosine decay | Adam at 5e-4, times 0.98 every two epochs |
# | The identity loss's weight | 0.1 | 0.001 |
#
# At both presets, later scales weigh more, as in the authors' code. For the paper's equal weights, set the [option](../reference/svoice.md#Training) `scales` to `equal`.
#
# Our DPRNN has the same widths and the same changes, with masks and without gating. One recipe serves every row. It was set by short trials on
# validation data, most of them with `svoice-identity`, which may favour SVoice. The `paper` preset has run only for single steps on a CPU.
#
# ## What to try next
#
# - One model of your choice: `-p speakers 3 -p gating False -p identity False -p kernel 16`.
# - The full size, [on a GPU](../start/full_size.md).
