# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Which details matter?
#
# On two speakers, fresh mixtures at every step add about 0.8 dB. Three details of the loss make no clear difference to [MSi](benchmark.ipynb), the separation score. But these models [only begin to separate speech](supervision.ipynb), so the details may matter more in stronger ones.
#
# The experiments are from the appendix of [Wisdom et al. (2020)](../references.bib#wisdom2020). They have six seeds, because three left verdicts open. We fixed that number before training the last three.

# %% tags=["parameters"]
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a WSJ0-2mix or Libri2Mix folder; by default, the mini speech
sample_rate = 8000  # in hertz
seeds = None  # such as 0,1,2; by default, as recorded
steps = None  # by default, as recorded
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %% [markdown]
# ## Three details of the loss
#
# - **Mixture consistency** is a last layer that makes the outputs add up to the input, by sharing out the remainder equally [(Wisdom et al., 2019)](../references.bib#wisdom2019). The paper gains about 0.5 dB from it.
# - **The threshold** `snr_max` is the SNR at which [the loss](idea.ipynb#A-mixture-of-mixtures) levels off.
# - **[The zero-source loss](spare_outputs.ipynb)**, `L0`, penalises sound on an output whose target is silent. To have such outputs, we train with supervision, and one speaker in half of the mixtures. The paper's data for that row is unclear.

# %%
from itertools import product

from IPython.display import display
from lossbench import show
from lossbench.papers import mixit

study = show.Study.of(globals(), task="speech")
study.use(model="tdcnpp", loss="thresholded_snr")
mixit.refine(study, seeds=6)
base, lone = study.base, dict(supervised=1, fewest=1)
details = {
    "mixit/consistency": {
        "consistency": mixit.condition(base),
        "no consistency": mixit.condition(base, consistency=False),
    },
    "mixit/table3": {
        f"snr_max={k}": mixit.condition(base, snr_max=k)
        for k in [10, 20, 30, 40, 50]
    },
    "mixit/table4_speech": {
        "p0=0": mixit.condition(base, **lone),
        "p0=0+L0": mixit.condition(base, **lone, zero_loss=True),
    },
}
tables = [study.table(name, rows) for name, rows in details.items()]
show.settings(tables[0])

# %% tags=["hide-input"]
paper = dict(show.published("mixit/table3").si_snr_i)
paper |= dict(show.published("mixit/table4").wsj0_2mix_si_snr_i)
first = tables[0]
scores = [(show.label(first, "irm"), first.score("irm"))]
scores += [(k, table.score(k)) for table in tables for k in table.trained]
scores += [(show.label(first, k), first.score(k)) for k in first.lower]
rows = [
    {"Condition": k, "MSi, dB": x, "Published": paper.get(k)} for k, x in scores
]
display(
    show.grid(rows, "The published scores are on WSJ0-2mix's validation set.")
)
show.verdicts(tables)

# %% tags=["remove-input"]
last = [-each.curves["separator"][-1] for each in tables[1]["snr_max=30"]]
show.say(f"""This is a weak test of the thresholds, since training ends with
the remixes' thresholded SNR at only {sum(last) / len(last):.1f} dB.""")

# %% [markdown]
# ## Learnt filters in place of the STFT
#
# The paper's model masks the output of short learnt filters, and trains far more slowly than ours. We try that with one seed, so the interval leaves out the luck of training.

# %%
run = mixit.condition(base)
shape = run.model_config()
filters = dict(learnt_basis=True, overlap=4, compress=False)
# As many blocks, in one stack, since the frames are shorter.
filters |= dict(blocks=min(8, shape["blocks"] * shape["repeats"]), repeats=1)
conditions = {
    "STFT": run,
    "learnt filters": run.but(model_options=run.model_options | filters),
}
if preset != "paper":  # whose model has learnt filters already
    table = study.table("mixit/basis", conditions, once=["learnt filters"])
    gain = table.difference("learnt filters", "STFT")
    show.say(f"Learnt filters change MSi by {gain:+} dB.")

# %% [markdown]
# ## More outputs, fresh mixtures and rooms
#
# MixIT always has spare outputs and fresh mixtures. To see what those are worth alone, the paper trains plain PIT with two outputs or four (`M`), on a *static* list of mixtures or on *dynamic* ones, paired anew
# for every example. The speech is *anechoic*, with no echoes, or *reverberant*, in simulated rooms, where the target keeps its reverberation.

# %%
plain = base.but(objective="pit", transpose=0)  # so that static mixtures repeat
rooms, mixings = ["anechoic", "reverberant"], ["static", "dynamic"]
conditions = {
    f"{room} M={outputs} {mixing}": plain.but(
        model_options=plain.model_options | {"outputs": outputs},
        corpus_options={
            "reverberant": room == "reverberant",
            "dynamic": mixing == "dynamic",
        },
    )
    for room, mixing, outputs in product(rooms, mixings, [2, 4])
}
table = study.table("mixit/table5", conditions)

# %% tags=["hide-input"]
corpus = "wsj0_2mix_8k"
if base.corpus == "libri2mix":
    corpus = "libri2mix_16k"
elif base.model_options["sample_rate"] > 8000:
    corpus = "wsj0_2mix_16k"
paper, rows = show.published("mixit/table5"), []
for name in "irm", *conditions, *table.lower:
    row = {"Trained on": show.label(table, name)}
    for room in rooms:
        row[f"Tested {room}"] = table.score(name, f"si_snr_i_{room}")
        row[f"Publ. {room}"] = paper[f"{corpus}_{room}"].get(name)
    rows.append(row)
display(
    show.grid(rows, f"SI-SNRi in dB. The published scores are for {corpus}.")
)
show.verdicts(table)

# %% [markdown]
# Each claim compares the means of two groups of four rows. Four outputs gain a little here, perhaps only because the score picks the best two. Our static list, of 400 mixtures, is far smaller than the paper's, and our rooms differ.
#
# ## Hear it

# %% tags=["hide-input"]
if models := study.models(table, [f"{room} M=2 dynamic" for room in rooms]):
    first = next(iter(models.values()))
    example = study.excerpt(2, like=first, reverberant=True)
    caption = f"{study.credit(example)} The room is simulated."
    listen = "Compare the model that trained in rooms with the other."
    display(show.separations(example, models, caption, listen=listen))
