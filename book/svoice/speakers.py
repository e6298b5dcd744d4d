# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Up to five speakers, and how many?
#
# Our small SVoice improves two voices by 3.7 dB and five by 2.2 dB, and any lead over smaller networks is unclear or negligible.
# The paper's way of counting speakers is right for 38% of our mixtures. A model that is taught to keep its spare outputs quiet gets 72%, but fails when people take turns, and in noise.
# If you know the number, give it yourself.

# %% tags=["parameters"]
most = 5  # speakers, from 3 to 5
identity = None  # True, False or a weight; None is True only at paper
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # the folder above 2speakers, 3speakers, …; by default, the mini speech
seeds = None  # such as 0,1,2; by default, as recorded
steps = None  # by default, as recorded
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %% tags=["hide-input"]
from itertools import product

import numpy as np
from IPython.display import display
from lossbench import show, speakers
from lossbench.papers import svoice
from lossbench.speakers import counting
from lossbench.training import results
from lossbench.training.stored.lookup import shipped_run

study = show.Study.of(globals(), task="svoice")
(most,) = show.numbers("most", most, int, 3)

# %% [markdown]
# ## Two to five speakers
#
# We repeat the paper's Table 1, against DPRNN and Conv-TasNet, a separator made of dilated convolutions. As in the paper, both are smaller than SVoice, which may favour it.

# %%
counts = range(2, most + 1)
networks = {"svoice": identity, "dprnn": False, "convtasnet": False}
trained = {
    (name, k): svoice.condition(study.base, name, speakers=k, identity=weight)
    for (name, weight), k in product(networks.items(), counts)
}
table1 = {}
for k in counts:
    conditions = {name: trained[name, k] for name in networks}
    table1[k] = study.table(f"svoice/table1_{k}spk", conditions)
show.settings(table1[2])

# %% tags=["hide-input"]
paper, two, rows = show.published("svoice/table1"), table1[2], []
for name in *two.upper, *networks, *two.lower:
    ours = {f"{k} speakers": f"{table1[k].score(name):.1}" for k in counts}
    rows.append({"Model": show.label(two, name)} | ours)
for name in networks:
    theirs = {f"{k} speakers": f"{paper[f'speakers{k}'][name]}" for k in counts}
    rows.append({"Model": f"{name}, published"} | theirs)
caption = f"{show.scope(two)} SI-SNRi in dB. Brackets: 95% intervals."
display(show.grid(rows, caption))
show.verdicts(list(table1.values()))

# %% [markdown]
# Among so many comparisons, one can be above zero by chance. Each further speaker makes the mixture worse, so an equal gain leaves a less clean voice.
# The published scores are for WSJ0. The paper quotes DPRNN's for two speakers, where its own run of it scores 18.08.
#
# ## Start from a model for fewer speakers
#
# Only the last layer depends on the number of outputs. So each shipped model, from `speech3` to `speech5`, is [fine-tuned](../reference/commands.md#Fine-tuning) from the one before, which the paper does not do.
# They are also larger and trained for longer, so we cannot say how much that start helps.

# %% tags=["hide-input"]
names = speakers.NAMES.values()
records = results([shipped_run(name) for name in names], folder=study.folder)
gains = [float(x.scores.values["si_snr_i"].mean()) for x in records]
caption = "The shipped models' recorded SI-SNRi in dB, with one seed each."
display(show.grid([dict(zip(names, gains, strict=True))], caption))

models = study.models(table1[3], ["svoice"]) | {"speech3": speakers.model(3)}
clip, credit = study.credited_excerpt(trained["svoice", 3], 0)
show.separations(
    clip, models, credit, listen="Compare each model with the reference."
)

# %% [markdown]
# ## Counting by silent outputs
#
# As in the paper's Table 6, we score each model on every number of speakers. Each speaker gets the output that suits them best, which flatters a model with spare outputs. Even so, on two speakers, five outputs score clearly lower.

# %%
both, tried = ["svoice", "dprnn"], {}
for k in counts:
    conditions = {
        f"{name} with {size} outputs": trained[name, size].but(
            trial={"speakers": k}
        )
        for name, size in product(both, counts)
    }
    tried[k] = study.table(f"svoice/table6_{k}spk", conditions)
show.verdicts(tried[2])

# %% [markdown]
# To count, the paper runs the largest model first. If any output's power is under a threshold, it tries the next smaller model, down to two speakers.
# We measure that power against the largest sample of any output, and choose the threshold on the validation mixtures, for each network and seed.

# %%
trials = {name: [] for name in both}
for name, seed in product(both, study.seeds):
    by_size = [trained[name, k].but(seed=seed) for k in counts]
    trials[name].append(study.results(svoice.counting_trials(by_size)))


# %% tags=["hide-input"]
def accuracy(title: str, guesses: dict[int, np.ndarray]) -> dict[str, str]:
    """A table's row, from the guesses for each true number of speakers."""
    right = {f"{k} speakers": np.mean(x == k) for k, x in guesses.items()}
    right["Mean"] = np.mean(list(right.values()))
    return {"Method": title} | {k: f"{x:.0%}" for k, x in right.items()}


rows, splits = [], {"test": "test", "valid": "validation"}
for name, split in product(both, splits):
    by_seed = [svoice.counted(each, split).guesses for each in trials[name]]
    guesses = {k: np.hstack([each[k] for each in by_seed]) for k in counts}
    rows.append(accuracy(f"{name}, {splits[split]}", guesses))
paper = show.published("svoice/table7").loc["svoice"].set_index("row")
theirs = {f"{k} speakers": f"{paper[f'speakers{k}'][str(k)]}%" for k in counts}
rows.append({"Method": "svoice, published"} | theirs)
caption = f"Mixtures counted correctly. Guessing gets {1 / len(counts):.0%}."
caption += f" {show.scope(two)}"
display(show.grid(rows, caption))
show.verdicts(tried[3])  # these claims pool the mixtures of every size

# %% [markdown]
# SI-SNR ignores an output's level, so nothing teaches a spare output to be silent. In longer runs it may learn to be: try `-p steps 20000`.
# Where a wrong count leaves too few outputs, some speakers are scored on the same one.
#
# ## Two better ways to count
#
# Neither is in the paper. **The level spread** needs no network. One voice has loud vowels and near-silent pauses, and each further voice fills some of the pauses.
# So we take the mixture's level in frames of 32 ms, and subtract its 10th percentile from its 90th. A smaller spread means more speakers.
#
# **The shipped model `speech2to5`** has five outputs. We fine-tuned it from `speech4` on two to five speakers, with a silent target for each spare output.
# Its loss, `thresholded_log_mse`, falls as such an output gets quieter. Its third, fourth and fifth loudest outputs each get a threshold, and the count is the last that is above its own.
#
# We choose all thresholds on the validation mixtures. We also test speakers who take turns, and [noise about as loud as a voice](variations.ipynb#Noise-and-reverberation).


# %% tags=["hide-input"]
def spreads(noisy: bool = False, **trial: object) -> dict:
    """For each number of speakers, the level spread of every mixture."""
    found = {}
    for k in counts:
        run = trained["svoice", k].but(trial=trial | {"spread": True})
        run = svoice.noisy(run, None) if noisy else run
        (record,) = study.results([run.oracle("mixture")])
        found[k] = record.scores.values["spread"][:, 0]
    return found


def levels(**trial: object) -> dict:
    """The same for the levels of speech2to5's three quietest outputs."""
    found = {}
    for k in speakers.NAMES:
        asked = {"speakers": k, "levels": True} | trial
        run = shipped_run("speech2to5").but(trial=asked)
        values = results([run], folder=study.folder)[0].scores.values
        found[k] = {rank: values[f"level{rank}"][:, 0] for rank in (3, 4, 5)}
    return found


kinds = {
    "test": {},
    "validation": {"split": "valid"},
    "in turns": {"turns": True},
}
if not study.base.data:  # an official corpus has no noisy counterpart here
    kinds["in noise"] = {"noisy": True}
methods = {
    "Level spread": (spreads, counting.calibrate, counting.count),
    "speech2to5": (levels, counting.calibrate_outputs, counting.count_outputs),
}
rows = []
for name, (measure, calibrate, count) in methods.items():
    thresholds = calibrate(measure(split="valid"))
    for kind, trial in kinds.items():
        guesses = {k: count(x, thresholds) for k, x in measure(**trial).items()}
        rows.append(accuracy(f"{name}, {kind}", guesses))
show.grid(
    rows,
    """Mixtures counted correctly. The validation rows chose the thresholds, so they are too
    good. speech2to5 has one seed, and its rows are the book's records at every preset.""",
)

# %% [markdown]
# `speech2to5` usually tells two speakers from three, but is poor at four. Both methods undercount people who take turns, and take noise for more speakers. We have not tested the paper's method there, and its far larger models might beat both.
# `speech2to5` is larger than our small models and trained for longer, so not all of its lead comes from its loss.
# It is the best on the validation mixtures, so `lossbench separate --model speech --speakers auto` uses it.
