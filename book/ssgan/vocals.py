# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Which part does the work?
#
# The critics do most of the work: without them, the model does not separate. The skip connections help its raw outputs, which even so do not clearly beat doing nothing. With a soft mask, we cannot tell whether the skip connections help.
# We found no gain from the energy term, although the paper finds that all three parts are needed. Plain NMF, which needs no network, scores about 1 dB above the whole model. These results are from small models and nine test songs.
#
# With only two sources, vocals and accompaniment, the paper calls [its model](idea.ipynb) SSGAN-V. It removes each part in turn, and we keep its names for the results:
#
# | Name | What it lacks |
# |---|---|
# | `ssgan_v` | Nothing |
# | `lou_v` | The U-Net's skip connections |
# | `gan_v` | The energy term, so only the critics train it |
# | `eng_v` | The critics, so only the energy term trains it |

# %% tags=["parameters"]
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a DSD100 or MUSDB18 folder; by default, the mini songs
seeds = None  # such as 0,1,2; by default, as recorded
apart = None  # take the solos from songs that are in no mixture; by default, except at paper
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %% tags=["hide-input"]
from IPython.display import display
from lossbench import show
from lossbench.papers import ssgan
from scipy import stats

study = show.Study.of(globals(), task="ssgan")

# %% [markdown]
# ## The experiment
#
# As on [the previous page](benchmark.ipynb#the-experiment), we cross-validate, and the critics' solos come from songs that are in no mixture. Each row has one seed in each of the three folds.
#
# The paper's rival here is kernel additive modelling (KAM), which learns nothing: it filters the spectrogram
# by what each source is expected to look like. Two filters of that kind, from librosa, **stand in** for it.
# `median_kernel` treats sound whose pitch varies as the voice {cite:p}`fitzgerald2010`, and `nearest_neighbour` does so with sound that
# does not repeat {cite:p}`rafii2012`. No stand-in was tuned.

# %%
study.use(model="ssgan", objective="ssgan")
whole = study.base.but(corpus_options={"two_stems": True})
unpaired = {
    "ssgan_v": whole,
    "lou_v": whole.but(model_options={"skips": False}),  # no skip connections
    "gan_v": whole.but(objective_options={"beta": 0}),  # no energy term
    "eng_v": whole.but(objective_options={"adversarial": False}),  # no critics
}
conditions = {
    **{name: ssgan.solos_apart(run, apart) for name, run in unpaired.items()},
    "supervised": whole.but(objective="supervised"),
    "median_kernel": whole.oracle("median_kernel"),
    "nearest_neighbour": whole.oracle("nearest_neighbour"),
    "nmf": whole.oracle("nmf"),
}
# A verdict needs three runs, which one seed gives only if there are folds.
once = conditions if study.folds > 1 else ["supervised"]
table = study.table("ssgan/vocals", conditions, once=once)
show.settings(table)

# %% [markdown]
# Only `supervised` trains on the loss `l2_freq`. The other rows never see a mixture with its stems.
#
# ## Hear it
#
# The mixture's button scores it at its full level. Merely halving it scores higher, and that is the floor in the table below, so a model can beat this button without separating anything.

# %% tags=["hide-input"]
models = study.models(table, [*unpaired, "nearest_neighbour"])
like = models["nearest_neighbour"]
example = study.excerpt(song=2, like=like, two_stems=True)
show.separations(example, models, study.credit(example))

# %% [markdown]
# ## The scores
#
# The floor gives half of the mixture as each source. The accompaniment is three of four equally loud stems, so
# its scores are far higher than the vocals'. In our runs, `eng_v` is near the floor: the energy term alone does not say which source is which. It has so few
# artefacts (SAR) because it removes so little.

# %% tags=["hide-input"]
display(show.scores(table, against="ssgan_v"))
show.boxes(table, [*conditions], table.first.scores.sources)

# %% [markdown]
# A soft mask hides some faults, such as outputs at the wrong level. Here are the same models without it, as the paper uses them. None of those that trained without pairs is then clearly above the floor.

# %%
unfiltered = {name: (conditions[name], "none") for name in table.trained}
raw = study.table("ssgan/vocals_raw", unfiltered, once=once)
show.scores(raw, against="ssgan_v")

# %% [markdown]
# ## Verdicts

# %% tags=["hide-input"]
# The last claim needs the model of four sources.
study.results(study.repeats(ssgan.solos_apart(study.base, apart)))
display(show.verdicts(table))
show.verdicts(raw)

# %% [markdown]
# The Mann-Whitney test below [is unpaired](benchmark.ipynb#is-the-difference-real), and can show little on few songs.

# %% tags=["hide-input"]
ours, rows = table.by_item("ssgan_v", "sdr", "vocals"), []
for name in "lou_v", "gan_v", "eng_v", "median_kernel", "nearest_neighbour":
    theirs = table.by_item(name, "sdr", "vocals")
    test = stats.mannwhitneyu(ours, theirs, nan_policy="omit")
    rows.append({"SSGAN-V against": name, "p, two-sided": f"{test.pvalue:.2g}"})
show.grid(rows, "The Mann-Whitney test on the vocals' SDR.")

# %% [markdown]
# ## Over training
#
# For `gan_v`, the energy term is only plotted, and plays no part in training.

# %% tags=["hide-input"]
show.critics({name: table[name][0] for name in unpaired})

# %% [markdown]
# ## What to try next
#
# - An easier setting, in which the solos are stems of the mixtures' own songs: `-p apart False`.
# - A stronger energy term: `objective_options={"beta": 100}`, or `{"per_bin": True}`.
# - Solos *beside* some pairs: [Stoller's semi-supervised loss](../guso/unpaired.ipynb).
