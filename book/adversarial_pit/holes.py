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
#
# Where two sounds overlap, a mask near 0 or 1 gives those frequencies to one, and leaves a hole in the other. [Postolache et al. (2023)](../references.bib#postolache2023) report fewer holes, from informal listening. Here we count them.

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


table, curve = load(
    "adversarial_pit/finetuned", "adversarial_pit/finetuned_blend"
)

# %% [markdown]
# ## A measure
#
# Cut a sound into bins of time and frequency. Call a bin *audible* if it is within 40 dB of the loudest bin of the true sound, the *reference*.
#
# - The **hole rate** is the share of the reference's audible bins in which the estimate is over 20 dB too quiet. Where sounds cancel each other, we compare with the quieter mixture instead.
# - The **leak rate** is the share of the estimate's audible bins in which it is over 20 dB too loud.
#
# Neither means much alone: the mixture has no holes, and silence has no leaks. The thresholds are our choice. Both rates [follow listeners' ratings](../listeners/agreement.ipynb) of vocals; on everyday sounds, that is untested.
# To check the measure, we cut a quarter of the spectrum out of synthetic noise:

# %%
noise = torch.randn(32000, generator=torch.Generator().manual_seed(0))
hertz = torch.fft.rfftfreq(len(noise), 1 / 16000)
gain = torch.where((hertz > 1000) & (hertz < 3000), 0.01, 1)
punched = torch.fft.irfft(torch.fft.rfft(noise) * gain)
metrics.spectral_holes(punched, noise).hole_rate

# %% [markdown]
# ## A hole, and a lost sound
#
# A model may leave gaps in a sound, or miss it altogether. We call a sound **lost** if its output is 20 dB or more below it, and **recovered** otherwise. The paper means only the gaps in recovered sounds.
#
# Here are two extremes, chosen by PIT's outputs alone among the first 80 test mixtures: the sound with the most holes among those that it improves by 5 dB and leaves at most 6 dB too quiet, and the sound that it makes quietest. The models are [the fine-tuned ones](finetuned.ipynb).

# %% tags=["hide-input"]
names = {"pit": "PIT", adversarial_pit.BEST: "PIT + discriminators"}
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
        good = bool(gain.improvement[0, k] >= 5 and level[k] > 0.5)
        holes[index, k] = good, float(rate[k])  # the good ones rank first
        levels[index, k] = float(level[k])
worst = {
    "with holes": max(holes, key=holes.get),
    "lost": min(levels, key=levels.get),
}

rows, marks, clips = {}, {}, {}
for fault, (index, k) in worst.items():
    each = tested[index]
    title, reference = f"{show.source_names(each)[k]}, {fault}", each.sources[k]
    rows[title] = {"reference": reference[0]}
    clips[title] = {"mixture": each.mixture, "reference": reference}
    for name, model in models.items():
        clips[title][name] = estimate = show.matched(each, model)[k]
        measured = metrics.spectral_holes(estimate, reference, each.mixture)
        panel = f"{name}\n{measured.hole_rate[0]:.0%} holes"
        rows[title][panel], marks[title, panel] = estimate[0], measured.holes[0]
show.spectrograms(rows, 16000, marks, row_height=1.9)

credit = study.credit(*(tested[index] for index, _ in worst.values()))
listen = """Switch from the reference to PIT. The first sound is there, but much
of its spectrum is missing. The lost one is nearly silent."""
show.player(clips, 16000, credit, listen=listen, score="SI-SNR")

# %% [markdown]
# ## Do discriminators fill holes?
#
# We count these faults over every test mixture with several sounds. Each model's holes are counted in the sounds that it recovered itself.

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
    f"{show.scope(table)} Brackets: 95% intervals.",
)

# %% [markdown]
# Lost sounds are rare, so “negligible” does not rule out nearly twice as many. And the discriminators had only 500 steps, where the authors listened after 500,000.

# %% tags=["hide-input"]
show.verdicts(table, adversarial_pit.FINETUNED_FAULTS)

# %% [markdown]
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
display(trade_off.distances(table, curve))
show.verdicts(curve)

# %% [markdown]
# The penalty gains a negligible amount over the blend, and every model with discriminators has more holes on average. These rates include lost sounds. The curve's PIT weights come from a second training on another CPU, so it starts slightly off the row `pit`.
#
# Our measure flatters both cures. The penalty targets nearly what we count, and $b = 0.4$ adds a tenth of the mixture, which is just the 20 dB that defines a hole. Nobody has rated whether a filled hole sounds better. Judge a whole mixture for yourself:

# %% tags=["hide-input"]
example = study.excerpt(mixture)
listen = "Listen for other sounds that leak in, and for parts that are missing."
show.separations(example, models, study.credit(example), listen=listen)

# %% [markdown]
# ## Trained from random weights
#
# These are [the benchmark's models](benchmark.ipynb), and only the first claim is the paper's. Its best row does not clearly beat the filter bank here, and its lost sounds count as holes. So this says little about what the authors heard: bands missing from otherwise good estimates.

# %% tags=["hide-input"]
afresh, its_curve = load("adversarial_pit", "adversarial_pit/blend")
display(show.verdicts(afresh, adversarial_pit.FAULTS))
show.verdicts(its_curve)
