# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Counting speakers without a network
#
# A simple rule counts two to five overlapping speakers better than our small SVoice models do, with one seed each: it is right in 57% of the test mixtures, and they are right in 38%.
# The rule measures how much the mixture's level varies, so it fails when people take turns, and in loud noise. If you know the number of speakers, give it yourself.
#
# SVoice counts speakers [by the outputs that stay silent](speakers.ipynb#counting-by-silent-outputs). This page sets that method beside a baseline of our own, which the paper does not have.

# %% tags=["parameters"]
most = 5  # speakers, from 3 to 5
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # the folder above 2speakers, 3speakers, …; by default, the mini speech
seeds = None  # the first is used; by default, 0
steps = None  # by default, as recorded
batch_size = None  # by default, the preset's
accumulate = 1  # passes for each batch, to need less memory
dry_run = False  # True tries each run briefly, and estimates its cost
retrain = False  # True ignores the records that ship with the book
device = "auto"
jobs = None  # runs side by side; by default, one for each CPU core
cluster = None  # slurm or local, to train each run as a job
tensorboard = False  # True also writes the curves under runs
runs = "runs"  # the folder for your own records

# %% tags=["remove-cell"]
# Install lossbench if it is missing, as it is on Colab.
import importlib.util
import os
import subprocess
import sys

if not importlib.util.find_spec("lossbench"):
    address = os.environ.get("LOSSBENCH_REPOSITORY", "")
    if not address:
        raise RuntimeError("Install lossbench, or set LOSSBENCH_REPOSITORY")
    pip = [sys.executable, "-m", "pip", "install", "--quiet"]
    subprocess.run([*pip, f"git+{address}"], check=True)
    importlib.invalidate_caches()

# %% tags=["hide-input"]
import numpy as np
import torch
from lossbench import counting, inference, show
from lossbench.training import Run

study = show.Study.of(globals(), task="svoice")
(most,) = show.numbers("most", most, int, 3)
counts = range(2, most + 1)
trained = {
    k: study.svoice(speakers=k, identity=None).but(seed=study.seeds[0])
    for k in counts
}

# %% [markdown]
# ## A rule with no network
#
# One voice has loud vowels and near-silent pauses. Each further voice fills some of those pauses, so the level of the mixture grows steadier.

# %% tags=["hide-input"]
clips, credits = {}, []
for k in 2, most:
    clip, credit = study.credited_excerpt(trained[k], 0)
    clips[f"{k} speakers"] = clip.mixture
    credits.append(f"With {k}: {credit}")
show.player(
    {"Mixtures": clips},
    rate := 8000,
    " ".join(credits),
    listen="Listen for the short gaps between words, which more voices fill.",
)

# %% [markdown]
# To measure this, cut the mixture into frames of 32 ms, and take each frame's level in decibels. We call the gap between a loud frame and a quiet one the *level spread*.


# %%
def level_spread(mixture: torch.Tensor) -> torch.Tensor:
    frames = mixture.unfold(-1, 256, 256)  # [frame, time], 32 ms at 8 kHz
    levels = 10 * frames.square().mean(-1).log10()
    return levels.quantile(0.9) - levels.quantile(0.1)


for name, mixture in clips.items():
    spread = level_spread(mixture[0])
    assert abs(spread - counting.level_spread(mixture, rate)) < 0.01
    print(f"{name}: {spread:.1f} dB")

# %% [markdown]
# The rule has one threshold between each number of speakers and the next. We choose those that count the most validation mixtures correctly.


# %% tags=["hide-input"]
def spreads(runs: dict[int, Run], **trial: object) -> dict[int, np.ndarray]:
    """For each number of speakers, the level spread of every mixture."""
    asked = [run.but(trial=trial | {"spread": True}) for run in runs.values()]
    found = study.results(run.oracle("mixture") for run in asked)
    pairs = zip(runs, found, strict=True)
    return {k: each.scores.values["spread"][:, 0] for k, each in pairs}


measured = {"validation": spreads(trained, split="valid")}
measured["test"] = spreads(trained)
thresholds = counting.calibrate(measured["validation"])

# %% [markdown]
# ## The rule beside the paper's method
#
# The paper's method runs the models for three, four and five speakers, and looks for an output under a threshold, which we also choose on the validation mixtures.


# %% tags=["hide-input"]
def quietest(count: int, **trial: str) -> dict[int, np.ndarray]:
    """By each model's outputs, its quietest one in each mixture of `count`."""
    trial = {"speakers": count} | trial
    found = study.results(trained[c].but(trial=trial) for c in counts[1:])
    pairs = zip(counts[1:], found, strict=True)
    return {c: each.scores.values["quietest"][:, 0] for c, each in pairs}


levels = {"validation": {k: quietest(k, split="valid") for k in counts}}
levels["test"] = {k: quietest(k) for k in counts}
silent = inference.calibrate(levels["validation"])


def by_rule(mixtures: str) -> dict[int, np.ndarray]:
    return {
        k: counting.count(x, thresholds) for k, x in measured[mixtures].items()
    }


def by_outputs(mixtures: str) -> dict[int, np.ndarray]:
    return {k: inference.count(x, silent) for k, x in levels[mixtures].items()}


def accuracy(guesses: dict[int, np.ndarray]) -> dict[str, str]:
    right = {f"{k} speakers": np.mean(x == k) for k, x in guesses.items()}
    right["Mean"] = np.mean(list(right.values()))
    return {name: f"{share:.0%}" for name, share in right.items()}


sizes = {split: len(measured[split][2]) for split in levels}
item = study.base.reader.item.format("s")
methods = {"Level spread": by_rule, "Silent outputs": by_outputs}
show.grid(
    (
        {"Method": f"{name}, on {split} mixtures"} | accuracy(method(split))
        for split in ("test", "validation")
        for name, method in methods.items()
    ),
    f"""The share of mixtures that are counted correctly, where guessing gets
    {1 / len(counts):.0%}. Measured at the {preset} preset, with one seed only, on
    {sizes["test"]} {item} and {sizes["validation"]} for validation, for each number of speakers.""",
)

# %% [markdown]
# Our models are small, and nothing in their training teaches a spare output to be silent, since SI-SNR ignores an output's level. So this does not show that the rule would beat the paper's far larger models.
#
# `lossbench separate --model speech --speakers auto` uses the rule, because it is the better method on the validation mixtures. It then separates with [the shipped model](../reference/models.md#the-shipped-weights) of that size.
#
# ## Where the rule fails
#
# The rule measures how full the pauses are, and not whose voices fill them. So we test it, with the same thresholds, on two other kinds of mixture.
# In the first, the same speakers take turns, each for an equal share of the time. In the second, they speak at once over [noise about as loud as a voice](variations.ipynb).

# %% tags=["hide-input"]
measured["taking turns"] = spreads(trained, turns=True)
if not study.base.data:  # an official corpus has no noisy counterpart here
    noisy = {k: study.noisy(run, None) for k, run in trained.items()}
    measured["in noise"] = spreads(noisy)
titles = {
    "test": "All at once",
    "taking turns": "Taking turns",
    "in noise": "In noise",
}
titles = {k: title for k, title in titles.items() if k in measured}
panels = show.panels(1, len(titles), 2.8, sharey=True)
for axes, (kind, title) in zip(panels, titles.items(), strict=True):
    axes.boxplot(
        list(measured[kind].values()), positions=counts, showfliers=False
    )
    for each in thresholds.values():
        axes.axhline(each, color="#666666", ls=":")
    axes.set(title=title, xlabel="Speakers")
panels[0].set(ylabel="Level spread (dB)", ylim=(0, None))
show.finish("""The level spread of the test mixtures. The dotted lines are the
rule's thresholds: above them all it counts two speakers, and under each it counts one more.""")
show.grid(
    (
        {"Mixtures": title} | accuracy(by_rule(kind))
        for kind, title in titles.items()
    ),
    "The share of test mixtures that the rule counts correctly.",
)

# %% [markdown]
# Speakers who take turns leave their pauses open, so the rule mostly answers two. Noise fills the pauses, so it then answers too many. We have not tested counting by silent outputs on these mixtures.
#
# ## What to try next
#
# - Models that train for longer, whose spare outputs may fall silent: `-p steps 20000`.
