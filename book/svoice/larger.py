# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # SVoice's two losses, in larger models
#
# Neither of SVoice's two losses showed a benefit in larger models. In our best model for two speakers, the identity loss makes a negligible difference to how often the voices swap outputs, on short mixtures and on long ones. In a deeper network, we cannot tell what the multi-scale loss does, but any gain is unlikely to reach 1 dB.
#
# [The benchmark's network](benchmark.ipynb) is shallow, and separates only weakly. That could hide what either loss is for, so this page gives each a fairer test. Both models are still far smaller than the paper's.

# %% tags=["parameters"]
pairs = None  # of blocks in the deeper network; by default, at least 3
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a folder of WSJ0-2mix; by default, the mini speech
seeds = None  # such as 0,1,2; by default, as recorded
steps = None  # by default, as recorded
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %% tags=["hide-input"]
from IPython.display import display
from lossbench import show, speakers
from lossbench.papers import svoice

study = show.Study.of(globals(), task="svoice")
if pairs is None:
    pairs = max(3, study.base.model_config()["pairs"])
(pairs,) = show.numbers("pairs", pairs, int, 2)

# %% [markdown]
# ## The multi-scale loss, with more scales
#
# [The multi-scale loss](idea.ipynb) decodes and scores the result of every pair of blocks, and not only that of the last. It gives the early blocks of a deep network a more direct gradient.
# Our usual network has two pairs, so the loss adds only one term there. Here it has three pairs, with the same recipe and no identity loss.

# %%
deeper = study.base.but(
    model_options=study.base.model_options | {"pairs": pairs}
)
conditions = {
    "multi-scale": svoice.condition(deeper, identity=False),
    "last scale only": svoice.condition(
        deeper, multi_scale=False, identity=False
    ),
}
table = study.table("svoice/deeper", conditions)
show.settings(table)

# %% tags=["hide-input"]
display(show.scores(table))
display(show.verdicts(table))
show.curves({name: table[name] for name in conditions})

# %% [markdown]
# The mean is a little higher without the multi-scale loss, but the seeds disagree. The paper's network has six pairs, and its early blocks may need the help more than ours.
#
# ## The identity loss, in a model that separates better
#
# An [identity switch](switches.ipynb) is a moment at which two voices swap outputs. In a weak model, many of the measured switches are only poor separation.
# So we start from the shipped model `speech`, which is our best for two speakers, and train it further, with and without the identity loss.
# Both rows get the same batches, so the second shows what more training does alone. All seeds start from that one model, and differ only in their batches.

# %%
tuning = study.base.but(start="speech", learning_rate=1e-3, weight_decay=0.02)
tuning = svoice.with_shipped_crops(tuning, study.given_batch_size)
tuning = study.lasting(tuning, 1500)
conditions = {
    "with the identity loss": svoice.condition(tuning, identity=True),
    "without the identity loss": svoice.condition(tuning, identity=False),
}
short = study.table("svoice/finetuned", conditions)
uncut = {k: run.but(trial={"uncut": True}) for k, run in conditions.items()}
long = study.table("svoice/finetuned_long", uncut)
show.settings(short)

# %% [markdown]
# This plays `speech`, the model that both rows start from.

# %% tags=["hide-input"]
clip, credit = study.credited_excerpt(conditions["with the identity loss"], 0)
show.separations(clip, {"speech": speakers.model(2)}, credit)

# %% [markdown]
# We score each model twice. The *usual* test mixtures last four seconds. The *long* ones mix the same utterances whole, and half of them last 13 seconds or more. The model takes each in one piece. An official corpus's mixtures are never cut, so there the two sets are the same.
#
# A segment is a quarter of a second, and it is *astray* if it is not on its speaker's usual output. The ideal ratio mask never swaps voices, so its rows check the measures for false alarms.

# %% tags=["hide-input"]
rates = {"switch_rate": "With a switch, %", "astray_rate": "Segments astray, %"}
for length, each in {"The usual": short, "The long": long}.items():
    rows = {
        name: {"Model": show.label(each, name), "SI-SNRi, dB": each.score(name)}
        for name in ("irm", *conditions, *each.lower)
    }
    for name in "irm", *conditions:
        for metric, title in rates.items():
            rows[name][title] = f"{each.score(name, metric).percent:.1}"
    note = "Lower rates are better. Brackets: 95% intervals."
    caption = f"{length} mixtures. {show.scope(each)} {note}"
    display(show.grid(rows.values(), caption))

# %% [markdown]
# One wrong segment makes a whole mixture count as switching, and a long mixture has more chances of that. So the claim on long mixtures counts segments.

# %% tags=["hide-input"]
show.verdicts([short, long])

# %% [markdown]
# About one usual mixture in five still has a switch, against about half for [the small model](switches.ipynb#does-it-help). So better separation removed far more switches than the identity loss did.
# This tests one weight of the loss, in a short fine-tuning. It does not rule out a gain from a heavier weight, or from a speaker network that has heard more people.
#
# ## What to try next
#
# - The paper's depth: `-p pairs 6`.
# - A longer training of both experiments: `-p steps 12000`.
