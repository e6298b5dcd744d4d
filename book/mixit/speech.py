# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # More outputs, fresh mixtures and rooms
#
# Even with no MixIT, two of its side effects raise a separator's score. In our runs of plain PIT, fresh mixtures at every step added about 0.8 dB, and four outputs in place of two added about 0.2 dB. The second gain may come only from scoring the best two of the four.
#
# That matters for a fair comparison, because MixIT always has both. So {cite:t}`wisdom2020` train plain PIT on two speakers in eight ways, in their appendix's Table 5:
#
# - with **two outputs or four**;
# - on a **static** list of mixtures, or on **dynamic** ones, paired anew for every example;
# - on **anechoic** speech, which has no echoes, or on **reverberant** speech, which is placed in simulated rooms.

# %% tags=["parameters"]
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a WSJ0-2mix or Libri2Mix folder; by default, the mini speech
sample_rate = 8000  # in hertz
seeds = None  # such as 0,1,2; by default, as recorded
steps = None  # by default, as recorded
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
from itertools import product

from IPython.display import display
from lossbench import show
from lossbench.papers import mixit

study = show.Study.of(globals(), task="speech")

# %% [markdown]
# These models train with [our recipe for speech](supervision.ipynb#the-recipe-for-speech), but with no transposition. It would make every static mixture a new one.
# This page has six seeds, because three left the verdict on rooms open. We fixed that number before training the last three.

# %%
study.use(model="tdcnpp", objective="pit", loss="thresholded_snr")
mixit.refine(study, seeds=6)
study.use(transpose=0)
rooms, mixings = ["anechoic", "reverberant"], ["static", "dynamic"]
conditions = {
    f"{room} M={outputs} {mixing}": study.base.but(
        model_options=study.base.model_options | {"outputs": outputs},
        corpus_options={
            "reverberant": room == "reverberant",
            "dynamic": mixing == "dynamic",
        },
    )
    for room, mixing, outputs in product(rooms, mixings, [2, 4])
}
table = study.table("mixit/table5", conditions)
show.settings(table)

# %% [markdown]
# Every model is tested on the same mixtures twice: as they are, and in rooms that it has not heard.
# The target in a room is a speaker with their reverberation.
#
# ## Hear it

# %% tags=["hide-input"]
kept = study.models(table, [f"{room} M=2 dynamic" for room in rooms])
models = {f"trained {name.split()[0]}": model for name, model in kept.items()}
if models:
    first = next(iter(models.values()))
    example = study.excerpt(2, like=first, reverberant=True)
    caption = f"{study.credit(example)} The room is simulated."
    display(show.separations(example, models, caption))

# %% [markdown]
# ## The scores

# %% tags=["hide-input"]
if study.base.corpus == "libri2mix":
    column, corpus = "libri2mix_16k", "Libri2Mix, 16 kHz"
elif study.base.model_options["sample_rate"] > 8000:
    column, corpus = "wsj0_2mix_16k", "WSJ0-2mix, 16 kHz"
else:
    column, corpus = "wsj0_2mix_8k", "WSJ0-2mix, 8 kHz"
paper = show.published("mixit/table5")[[f"{column}_{room}" for room in rooms]]
ours = [
    [table.score(name, f"si_snr_i_{room}").mean for room in rooms]
    for name in conditions
]
theirs = paper.loc[list(conditions)].values
left, right = show.panels(1, 2, 3.3, sharey=True)
show.heat_map(left, ours, list(conditions), rooms)
show.heat_map(right, theirs, list(conditions), rooms)
left.set(title="Ours: SI-SNRi (dB)", xlabel="Tested on", ylabel="Trained on")
right.set(title=f"Published: {corpus}", xlabel="Tested on")
show.finish("""Each row is a way of training, and each column a test set.
Yellow is better. The two panels have their own colour scales.""")

# %% tags=["hide-input"]
show.grid(
    (
        {"Trained on": show.label(table, name)}
        | {f"Tested {k}": table.score(name, f"si_snr_i_{k}") for k in rooms}
        for name in ["irm", *conditions, *table.lower]
    ),
    f"{show.scope(table)} SI-SNRi in dB. Brackets: 95% intervals.",
)

# %% [markdown]
# The paper's rooms are not ours, and its model is
# [far larger](benchmark.ipynb#how-this-differs-from-the-paper), so compare the patterns.
#
# ## Verdicts
#
# Each claim compares the means of two groups of four rows. The first two claims test each model on its own kind of
# audio, anechoic or reverberant.

# %% tags=["hide-input"]
show.verdicts(table)

# %% [markdown]
# In the paper, four outputs cost a little. In our runs they gain a little, perhaps since
# the score picks the best two of four.
#
# The paper's dynamic mixing gains about 1 dB or more on WSJ0-2mix, and little on the far larger
# Libri2Mix. Our static list is far smaller than either: 400 mixtures, from 200 utterances.
#
# ## What to try next
#
# - The paper's other rate: `-p sample_rate 16000`.
# - Long enough to overfit the static mixtures: `-p steps 30000 -p seeds 0`.
