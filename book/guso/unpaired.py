# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Does unpaired audio help?
#
# We cannot tell. With four extra songs, adversarial critics gained about 0.3 dB, which is within the noise, and even those songs' true stems gained no more than that.
#
# Suppose that only half of your songs come with their stems. From the rest you have mixtures, and *solos*, which are recordings of one source alone, but you do not know which belong together.
# Two losses that the thesis reviews can use such *unpaired* audio, because neither needs a target.
#
# {cite:t}`stoller2018` add a *critic* $d_k$ for each source to a supervised loss, with the weight $w$. [A critic](../ssgan/idea.ipynb) is a second network, which scores how much an estimate resembles a solo. They also ask that the
# estimates $\hat A_k$ add up to the unpaired mixture $X$:
#
# $$\begin{aligned} \mathcal L = \mathcal L_\text{pairs} &- w \operatorname*{mean}_k d_k\big(\log(1 + \hat A_k)\big) \\
# &+ 0.01 \operatorname{mean} \Big(\sum_k \hat A_k - |X|\Big)^2 \end{aligned}$$
#
# The [similarity loss](../reference/losses.ipynb#across-a-batch-or-through-a-network) of {cite:t}`samuel2020` compares
# estimates only with each other. We put it in the critics' place.

# %% tags=["parameters"]
paired = 0.5  # the share of the training songs that keep their stems
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a MUSDB18(-HQ) folder; by default, the mini songs
seeds = None  # such as 0,1,2; by default three, or one at smoke
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
from lossbench import show

study = show.Study.of(globals(), folds=1)
some = study.base.but(corpus_options={"paired": paired}).corpus_options

# %% [markdown]
# ## The experiment
#
# Each term keeps the weight that it has [with all songs paired](beyond.ipynb#terms-that-need-no-target). We also train those models here, as the case with no extra audio. This page tests on one split of four songs.

# %%
l2 = study.tuned(["l2_freq"])["l2_freq"]
stoller = study.best(
    l2.but(objective="semi_supervised", objective_options={"weight": weight})
    for weight in (1e-3, 1e-2)
)
critics = stoller.objective_options | {"extra": True}
similarity = {"weight": 0, "additive": 0, "similarity": 0.2, "extra": True}

conditions = {
    "all paired": l2,
    "all paired + stoller": stoller,
    "all paired + similarity": l2.but(loss="l2_freq+0.2*similarity"),
    "some paired": l2.but(corpus_options=some),
    "some paired + stoller on the rest": stoller.but(
        corpus_options=some, objective_options=critics
    ),
    "some paired + similarity on the rest": stoller.but(
        corpus_options=some, objective_options=similarity
    ),
}
table = study.table("guso/unpaired", conditions)
show.settings(table)

# %% tags=["hide-input"]
show.scores(table, against="some paired")

# %% [markdown]
# ## Hear it
#
# This plays the benchmark's baseline, which trained with all songs paired. To hear all six, run the page with `-p retrain True -p seeds 0`.

# %% tags=["hide-input"]
if study.models(table, conditions):
    player = study.player(table, conditions)
else:
    player = study.player(show.Table.load("guso"), ["l2_freq"])
player

# %% [markdown]
# ## Verdicts
#
# The thesis reports that Stoller et al. gained 1.02 dB SDR on singing voices from extra audio. That is the first claim; the other four are open questions.

# %% tags=["hide-input"]
show.verdicts(table)

# %% [markdown]
# The last claim measures what the extra songs add when their true stems are known, which is about the most that any method could gain from them. We have only four paired songs and four unpaired ones. The method is meant for far more than that.
#
# ## Over training

# %% tags=["hide-input"]
with_critics = "all paired + stoller", "some paired + stoller on the rest"
show.critics({name: table[name][0] for name in with_critics})

# %% [markdown]
# ## What to try next
#
# - Fewer pairs: `-p paired 0.25`.
# - No pairs at all: [SSGAN](../ssgan/idea.ipynb), or with no solos either, [MixIT](../mixit/idea.ipynb).
