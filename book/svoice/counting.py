# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Better ways to count speakers
#
# A model that is taught to keep its spare outputs quiet counts two to five overlapping speakers correctly in 72% of the test mixtures, with one seed. A simple rule with no network gets 57%, and the paper's method about 40% with our small models.
# Both the taught model and the rule fail when people take turns, and in loud noise. If you know the number of speakers, give it yourself.
#
# SVoice counts speakers [by the outputs that stay silent](speakers.ipynb#counting-by-silent-outputs). This page sets that method beside two of our own, which the paper does not have.

# %% tags=["parameters"]
most = 5  # speakers, from 3 to 5
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # the folder above 2speakers, 3speakers, …; by default, the mini speech
seeds = None  # the first is used; by default, 0
steps = None  # by default, as recorded
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %% tags=["hide-input"]
import numpy as np
import torch
from lossbench import models, show, speakers
from lossbench.papers import svoice
from lossbench.speakers import counting
from lossbench.training import Run, results
from lossbench.training.stored.lookup import shipped_run

study = show.Study.of(globals(), task="svoice")
(most,) = show.numbers("most", most, int, 3)

# %% [markdown]
# The paper's method needs a model for each number of speakers. We take the first seed of those on the previous page.

# %%
counts = range(2, most + 1)
base = study.base.but(seed=study.seeds[0])
trained = {k: svoice.condition(base, speakers=k, identity=None) for k in counts}

# %% [markdown]
# ## A rule with no network
#
# One voice has loud vowels and near-silent pauses. Each further voice fills some of those pauses, so the level of the mixture grows steadier.

# %% tags=["hide-input"]
clips, credits, rate = {}, [], 8000
for k in 2, most:
    clip, credit = study.credited_excerpt(trained[k], 0)
    clips[f"{k} speakers"] = clip.mixture
    credits.append(f"With {k}: {credit}")
show.player(
    {"Mixtures": clips},
    rate,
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
def spreads(conditions: dict[int, Run], **trial: object) -> dict:
    """For each number of speakers, the level spread of every mixture."""
    trial = trial | {"spread": True}
    records = study.results(
        run.but(trial=trial).oracle("mixture") for run in conditions.values()
    )
    pairs = zip(conditions, records, strict=True)
    return {k: each.scores.values["spread"][:, 0] for k, each in pairs}


# %%
valid, test = spreads(trained, split="valid"), spreads(trained)
thresholds = counting.calibrate(valid)


def by_rule(measured: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
    """For each true number of speakers, the rule's guess for every mixture."""
    return {k: counting.count(x, thresholds) for k, x in measured.items()}


# %% [markdown]
# ## The rule beside the paper's method
#
# The paper's method runs the models for three, four and five speakers, and looks for an output under a threshold, which we also choose on the validation mixtures.

# %%
trials = study.results(svoice.counting_trials(list(trained.values())))
guesses = {
    "Level spread, on test mixtures": by_rule(test),
    "Silent outputs, on test mixtures": svoice.counted(trials).guesses,
    "Level spread, on validation mixtures": by_rule(valid),
    "Silent outputs, on validation mixtures": (
        svoice.counted(trials, "valid").guesses
    ),
}


# %% tags=["hide-input"]
def accuracy(guesses: dict[int, np.ndarray]) -> dict[str, str]:
    right = {f"{k} speakers": np.mean(x == k) for k, x in guesses.items()}
    right["Mean"] = np.mean(list(right.values()))
    return {name: f"{share:.0%}" for name, share in right.items()}


item = study.base.reader.item.format("s")
show.grid(
    ({"Method": name} | accuracy(each) for name, each in guesses.items()),
    f"""The share of mixtures that are counted correctly, where guessing gets
    {1 / len(counts):.0%}. Measured at the {preset} preset, with one seed only, on
    {len(test[2])} {item} and {len(valid[2])} for validation, for each number of speakers.""",
)

# %% [markdown]
# Our models are small, and nothing in their training teaches a spare output to be silent, since SI-SNR ignores an output's level. So this does not show that the rule would beat the paper's far larger models.
#
# ## Where the rule fails
#
# The rule measures how full the pauses are, and not whose voices fill them. So we test it, with the same thresholds, on two other kinds of mixture.
# In the first, the same speakers take turns, each for an equal share of the time. In the second, they speak at once over [noise about as loud as a voice](variations.ipynb).

# %% tags=["hide-input"]
kinds = {"All at once": test, "Taking turns": spreads(trained, turns=True)}
if not study.base.data:  # an official corpus has no noisy counterpart here
    noisy = {k: svoice.noisy(run, None) for k, run in trained.items()}
    kinds["In noise"] = spreads(noisy)
panels = show.panels(1, len(kinds), 2.8, sharey=True)
for axes, (title, measured) in zip(panels, kinds.items(), strict=True):
    axes.boxplot(list(measured.values()), positions=counts, showfliers=False)
    for each in thresholds.values():
        axes.axhline(each, color="#666666", ls=":")
    axes.set(title=title, xlabel="Speakers")
panels[0].set(ylabel="Level spread (dB)", ylim=(0, None))
show.finish("""The level spread of the test mixtures. The dotted lines are the
rule's thresholds: above them all it counts two speakers, and under each it counts one more.""")
show.grid(
    ({"Mixtures": k} | accuracy(by_rule(x)) for k, x in kinds.items()),
    "The share of test mixtures that the rule counts correctly.",
)

# %% [markdown]
# Speakers who take turns leave their pauses open, so the rule mostly answers two. Noise fills the pauses, so it then answers too many. We have not tested counting by silent outputs on these mixtures.
#
# ## Teach spare outputs to be silent
#
# The shipped model `speech2to5` has five outputs. We fine-tuned it from `speech4` on mixtures of two to five speakers, in which each spare output has a silent target.
# Its loss, `thresholded_log_mse`, has a term for such targets, which falls as the output gets quieter. This section always shows that model's recorded scores, whatever the page's parameters.
#
# To count, we sort its outputs by their level. With three speakers, the third loudest output should be loud, and the fourth quiet.

# %%
counter = models.load("speech2to5")


@torch.no_grad()
def output_levels(mixture: torch.Tensor) -> torch.Tensor:
    mixture = counter.level * mixture / mixture.square().mean().sqrt()
    outputs = counter(mixture[None]).wave[0, :, 0]  # [output, time]
    power = outputs.square().mean(-1) / mixture.square().mean()
    return 10 * power.log10().sort(descending=True).values


for name, mixture in clips.items():
    levels = output_levels(mixture)
    expected = counting.output_levels(counter, mixture)
    assert (levels - expected).abs().max() < 0.01
    print(f"{name}:", *(f"{each:6.1f}" for each in levels), "dB")

# %% [markdown]
# The model is not sure enough to switch an output fully on or off. So the third, fourth and fifth loudest outputs each get a threshold of their own, which we choose on the validation mixtures. The count is the last of them that is above its threshold.


# %% tags=["hide-input"]
def recorded(**trial: object) -> dict[int, dict[int, np.ndarray]]:
    """For each number of speakers, the k-th loudest output of every mixture."""
    run, levels = shipped_run("speech2to5"), {}
    for count in speakers.NAMES:
        asked = run.but(trial={"speakers": count, "levels": True} | trial)
        values = results([asked], folder=study.folder)[0].scores.values
        levels[count] = {k: values[f"level{k}"][:, 0] for k in (3, 4, 5)}
    return levels


outputs = {
    "All at once": recorded(),
    "All at once, validation": recorded(split="valid"),
    "Taking turns": recorded(turns=True),
    "In noise": recorded(noisy=True),
}
cuts = counting.calibrate_outputs(outputs["All at once, validation"])
tested = outputs["All at once"]
panels = show.panels(1, 3, 2.8)
for axes, k, rank in zip(
    panels, cuts, ("Third", "Fourth", "Fifth"), strict=True
):
    boxes = [each[k] for each in tested.values()]
    axes.boxplot(boxes, positions=list(tested), showfliers=False)
    axes.axhline(cuts[k], color="#666666", ls=":")
    axes.set(title=f"{rank} loudest output", xlabel="Speakers")
panels[0].set_ylabel("Level against the mixture (dB)")
show.finish("""The levels of three of the outputs of speech2to5, on the test
mixtures. Above its dotted threshold, an output counts as a speaker.""")
answers = []
for name, mixture in clips.items():
    levels = dict(enumerate(output_levels(mixture).numpy()[:, None], 1))
    answer = counting.count_outputs(levels, cuts).item()
    answers.append(f"{answer} in the clip of {name}")
show.say(
    f"""With these thresholds, the model counts {", and ".join(answers)}."""
)

# %% [markdown]
# Single clips can go wrong, so the table shows how often it is right over all the mixtures.

# %% tags=["hide-input"]
show.grid(
    (
        {"Mixtures": title}
        | accuracy({k: counting.count_outputs(x, cuts) for k, x in xs.items()})
        for title, xs in outputs.items()
    ),
    f"""The share of mixtures that speech2to5 counts correctly, with one seed only.
    Each number of speakers has {len(tested[2][3])} test mixtures of real voices. The
    validation mixtures chose the thresholds, so their row is too good.""",
)

# %% [markdown]
# The model usually tells two speakers from three, but often takes four for five. It has trained only on clean voices that overlap, so it fails where the rule does: it undercounts people who take turns, and counts noise as more speakers.
# It is also larger than the small models above, and has trained for far longer, so not all of its lead comes from the term for silence.
#
# `lossbench separate --model speech --speakers auto` uses this model, because it is the best of the three methods on the validation mixtures. It then separates with [the shipped model](../reference/models.md#the-shipped-weights) of that size.
#
# ## What to try next
#
# - The paper's method with models that train for longer: `-p steps 20000`.
