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
# The critics do: without them, [SSGAN](idea.ipynb) does not separate. The skip connections help its raw outputs, which even so do not clearly beat doing nothing.
# We found no gain from the energy term, although the paper finds that all three parts are needed.

# %% tags=["parameters"]
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a DSD100 or MUSDB18 folder; by default, the mini songs
seeds = None  # such as 0,1,2; by default, as recorded
apart = None  # solos from songs in no mixture; by default, except at paper
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %% [markdown]
# ## The experiment
#
# SSGAN-V separates vocals from accompaniment. We train it [as before](benchmark.ipynb#The-experiment), without each part in turn, under the paper's names.
#
# The paper's rival is kernel additive modelling (KAM), which learns nothing. Two untuned filters **stand in** for it.
# `median_kernel` takes sound whose pitch varies as the voice [(FitzGerald and Gainza, 2010)](../references.bib#fitzgerald2010), and `nearest_neighbour` takes sound that does not repeat [(Rafii and Pardo, 2012)](../references.bib#rafii2012).

# %%
from IPython.display import display
from lossbench import show
from lossbench.papers import ssgan

study = show.Study.of(globals(), task="ssgan")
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
show.scores(table, against="ssgan_v")

# %% [markdown]
# The floor is half of the mixture. A soft mask hides some faults, such as outputs at the wrong level, so here are the raw outputs too.

# %%
unfiltered = {name: (conditions[name], "none") for name in table.trained}
raw = study.table("ssgan/vocals_raw", unfiltered, once=once)
show.scores(raw, against="ssgan_v")

# %% [markdown]
# ## Verdicts

# %% tags=["hide-input"]
# One claim needs the model of four sources.
study.results(study.repeats(ssgan.solos_apart(study.base, apart)))
display(show.verdicts(table))
show.verdicts(raw)

# %% [markdown]
# ## Hear it

# %% tags=["hide-input"]
models = study.models(table, [*unpaired, "nearest_neighbour"])
like = models["nearest_neighbour"]
example = study.excerpt(song=2, like=like, two_stems=True)
listen = "Compare ssgan_v with eng_v, which had no critics."
show.separations(example, models, study.credit(example), listen=listen)
