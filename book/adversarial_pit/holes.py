# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Spectral holes
#
# Discriminators did not fill spectral holes in our runs. A penalty on missing energy removed nearly half of them, but so does blending a little of the mixture back in, which needs no training.
# No loss clearly beats that blend. The discriminators had only 500 steps, and nobody has rated the sound.
#
# Where two sounds overlap, a mask that is near 0 or 1 gives those frequencies to one sound, and leaves a hole in the other. No real sound has such holes, so a discriminator should learn to spot them.
# {cite:t}`postolache2023` report fewer of them, from informal listening. Here we count them.

# %% tags=["parameters"]
mixture = 6  # a test mixture; 0, 4, 8, … have only one sound
preset = "cpu"  # this and data choose only the audio
data = None  # a FUSS folder; by default, the mini events
runs = "runs"  # the tables are the last ones made here, or else the book's

# %%
from itertools import islice

import torch
from IPython.display import display
from lossbench import metrics, show
from lossbench.papers import adversarial_pit
from lossbench.show import trade_off

study = show.Study.of(globals(), task="universal")


# %% tags=["hide-input"]
def load(*names: str) -> list[show.Table]:
    """Your own tables, if you have made all of these, and else the book's."""
    own = all((study.folder / f"tables/{k}.json").exists() for k in names)
    return [show.Table.load(k, study.folder if own else None) for k in names]


example = study.excerpt(mixture)
table, curve = load(
    "adversarial_pit/finetuned", "adversarial_pit/finetuned_blend"
)

# %% [markdown]
# ## A measure
#
# Cut a sound into bins of time and frequency. Call a bin *audible* if it is within 40 dB of the
# loudest bin of the true sound, the *reference*.
#
# - The **hole rate** is the share of the reference's audible bins in which the estimate is more
#   than 20 dB too quiet. Where the sounds cancel each other, so that the mixture is quieter than the reference, “too quiet” is measured against the mixture instead.
# - The **leak rate** is the share of the estimate's audible bins in which it is more than 20 dB
#   too loud.
#
# Neither means much alone: the mixture has no holes, and silence has no leaks. Both thresholds
# are our choice. With these thresholds, both rates [follow listeners' ratings](../listeners/agreement.ipynb) of separated vocals; on everyday sounds, that is untested.
#
# To check the measure, we punch holes of known size in synthetic noise, 40 dB deep.

# %%
noise = torch.randn(32000, generator=torch.Generator().manual_seed(0))
hertz = torch.fft.rfftfreq(len(noise), 1 / 16000)
punched, marks = {}, {}
for share in 0, 0.1, 0.25, 0.5:
    band = (hertz > 1000) & (hertz < 1000 + 8000 * share)
    wave = torch.fft.irfft(torch.fft.rfft(noise) * torch.where(band, 0.01, 1))
    measured = metrics.spectral_holes(wave, noise)
    title = f"{share:.0%} punched\n{measured.hole_rate:.1%} found"
    punched[title], marks["", title] = wave, measured.holes

# %% tags=["hide-input"]
show.spectrograms({"": punched}, 16000, marks)
clips = {
    title.split("\n")[0]: wave[None] / 20 for title, wave in punched.items()
}
show.player(
    {"noise": clips},
    16000,
    "Synthetic noise.",
    listen="Turn the volume down first. The noise sounds hollower as the hole widens.",
)

# %% [markdown]
# ## A hole, and a lost sound
#
# A high hole rate can mean two different faults. A model may find a sound and leave gaps in it, or it may miss the sound altogether, so that most of its bins are holes.
# We call a sound **lost** if its output is 20 dB or more below it, and **recovered** otherwise. Only the gaps in a recovered sound are what the paper means by holes.
#
# Here is one example of each. We chose both by the PIT model's outputs alone, among the first 80 test mixtures. The first is the sound with the most holes among those that PIT improves by 5 dB or more. The second is the sound that PIT makes quietest.

# %% tags=["hide-input"]
best = "ctx_stft+ctx_wave+inst_stft+inst_wave+pit"
names = {"pit": "PIT", best: "PIT + discriminators"}
names["missing_energy"] = show.label(table, "missing_energy")
played = study.models(table, [k for k in names if k in table])
if "pit" not in played:  # your own runs have no weights here
    played = study.models(show.Table.load(table.name), names)
models = {names[k]: model for k, model in played.items()}

holes, levels = {}, {}  # by mixture and source
tested = list(islice(study.available.open_corpus().examples("test"), 80))
for index, each in enumerate(tested):
    if len(sounds := show.source_names(each)) == 1:
        continue
    estimate, target = show.matched(each, models["PIT"]), each.sources
    gain = metrics.matched_si_snr(estimate[None, :, 0], target[None, :, 0])
    rate = metrics.spectral_holes(estimate, target, each.mixture).hole_rate
    level = estimate.flatten(1).norm(dim=1) / target.flatten(1).norm(dim=1)
    for k in sounds:
        good = bool(gain.improvement[0, k] >= 5 and level[k] > 0.1)
        holes[index, k] = good, float(rate[k])  # the good ones rank first
        levels[index, k] = float(level[k])
worst = {
    "with holes": max(holes, key=holes.get),
    "lost": min(levels, key=levels.get),
}


def see_and_hear(sounds: dict, listen: str) -> None:
    """Spectrograms and a player, for each title's mixture and source."""
    rows, marks, clips = {}, {}, {}
    for title, (each, k) in sounds.items():
        reference = each.sources[k]
        rows[title] = {"reference": reference[0]}
        clips[title] = {"mixture": each.mixture, "reference": reference}
        for name, model in models.items():
            clips[title][name] = estimate = show.matched(each, model)[k]
            measured = metrics.spectral_holes(estimate, reference, each.mixture)
            panel = f"{name}\n{measured.hole_rate[0]:.0%} holes"
            rows[title][panel] = estimate[0]
            marks[title, panel] = measured.holes[0]
    show.spectrograms(rows, 16000, marks, row_height=1.9)
    mixtures = {each.name: each for each, _ in sounds.values()}
    credit = study.credit(*mixtures.values())
    display(show.player(clips, 16000, credit, listen=listen, score="SI-SNR"))


see_and_hear(
    {
        f"{show.source_names(tested[index])[k]}, {fault}": (tested[index], k)
        for fault, (index, k) in worst.items()
    },
    """Switch from the reference to PIT. A sound with holes is there, but thin
    or fluttering. A lost one is nearly gone. Then hear whether the other two
    models bring back what was missing.""",
)

# %% [markdown]
# ## Do discriminators fill holes?
#
# Two sounds prove little, so we count both faults and the leakage over every test mixture that has several sounds. The rows are [the fine-tuned models](finetuned.ipynb), which all started from the same PIT separators.

# %% tags=["hide-input"]
faults = {
    "recovered_hole_rate": "Holes in\nrecovered sounds",
    "lost_rate": "Sounds lost",
    "leak_rate": "Leakage",
}
show.rates(table, "pit", faults)

# %% tags=["hide-input"]
show.grid(
    (
        {"Condition": show.label(table, name)}
        | {
            f"{title}, %": f"{table.score(name, metric).percent:.1}"
            for metric, title in faults.items()
        }
        | {"SI-SNR_I, dB": table.score(name).mean}
        for name in ["irm", *table.ranked(), "filter_bank", "mixture"]
    ),
    f"""{show.scope(table)} Brackets: 95% intervals. Each model's holes are
    counted in the sounds that it recovered itself.""",
)

# %% [markdown]
# In the verdicts, “the paper's best row” has four discriminators and PIT. A difference above zero supports its claim, so the signs here are not those of the figure.
# The margin of 5 points is wide for lost sounds, which are rare, so “negligible” there does not rule out nearly twice as many.

# %% tags=["hide-input"]
show.verdicts(table, adversarial_pit.FINETUNED_FAULTS)

# %% [markdown]
# The discriminators may need far longer than our 500 steps, so these results do not rule out what the authors heard after 500,000.
#
# ## The cheapest cure
#
# The mixture $x$ has no holes, so mixing some of it back into an estimate $\hat s_k$ fills them, at the price of leakage. With a share $b$ from 0 to 1, and four outputs:
#
# $$\hat s_k \leftarrow (1 - b)\, \hat s_k + b\, \frac{x}{4}$$
#
# That is `lossbench separate --blend`. Sweeping $b$ on the PIT model traces a curve of holes against leakage, and a loss beats it only by leaving fewer holes than the blend that leaks as much.

# %% tags=["hide-input"]
rivals = [k for k in table.trained if k.endswith("+pit") or k == "ctx_wave"]
groups = [(table, rivals, "o", "#999999")]
groups.append((table, ["missing_energy"], "o", trade_off.ORANGE))
trade_off.holes_and_leakage(groups, curve)

# %% tags=["hide-input"]
display(trade_off.distances(table, curve))
show.verdicts(curve)

# %% [markdown]
# The penalty gains a negligible amount over the blend. Every model with discriminators has more holes than the blend on average, and several clearly so. These rates count lost sounds too, since a blend brings them back.
#
# Our measure flatters both the penalty and the blend. The penalty targets nearly what we count. At $b = 0.4$, the blend alone is a tenth of the mixture, which is just the 20 dB that defines a hole, so almost none is left. Whether a filled hole sounds better is for listeners to say.
#
# The book's PIT weights for this curve come from a second training of the same runs, on another CPU, so the curve starts slightly off the row `pit` above.
#
# ## A whole mixture
#
# Each row is one sound of a test mixture, which the parameter `mixture` chooses.

# %% tags=["hide-input"]
see_and_hear(
    {name: (example, k) for k, name in show.source_names(example).items()},
    "Listen for what each model removes from a sound, and what it lets in.",
)

# %% [markdown]
# ## Trained from random weights
#
# The paper's listening compared its best model with `dcase`, another architecture trained by PIT. Here is that comparison on [the benchmark's models](benchmark.ipynb), and the same with `pit`, which changes only the loss, and with its blend.
# Only the first claim is the paper's. These hole rates include the lost sounds.

# %% tags=["hide-input"]
afresh, its_curve = load("adversarial_pit", "adversarial_pit/blend")
display(show.verdicts(afresh, adversarial_pit.FAULTS))
show.verdicts(its_curve)

# %% [markdown]
# From random weights, the paper's best row does not clearly beat the filter bank, and it loses some sounds whole. So these verdicts say little about what the authors heard, which was frequency bands missing from otherwise good estimates.
#
# ## What to try next
#
# - Another mixture: `-p mixture 7`.
# - Your own model's holes: `metrics.spectral_holes(estimate, reference, mixture)`, which takes
#   other values of `threshold` and `audible`.
# - Trade holes against leakage on purpose, by [weighing missing energy against excess energy](../listeners/dial_events.ipynb).
