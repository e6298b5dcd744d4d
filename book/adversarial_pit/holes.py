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
# Our models with discriminators left more spectral holes than PIT alone, and not fewer. Most of those holes are sounds that they missed entirely, so this does not refute the paper.
# A simple [penalty on missing energy](../listeners/dial_events.ipynb) did reduce the holes.
#
# Where two sounds overlap, a mask that is near 0 or 1 gives those frequencies to one sound, and leaves a hole in the other. No real sound has such holes, so a discriminator should learn to spot them.
# {cite:t}`postolache2023` report fewer of them, from informal listening. Here we count them.

# %% tags=["parameters"]
mixture = 6  # a test mixture; 0, 4, 8, … have only one sound
preset = "cpu"  # this and data choose only the audio
data = None  # a FUSS folder; by default, the mini events
runs = "runs"  # the rows are the benchmark's last ones here, or else the book's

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
import pandas as pd
import torch
from IPython.display import display
from lossbench import metrics, show
from lossbench.study import claims

study = show.Study(task="universal", preset=preset, data=data, runs=runs)
example = study.excerpt(mixture)
own = (study.folder / "tables" / "adversarial_pit.json").exists()
table = show.Table.load("adversarial_pit", runs if own else None)

# %% [markdown]
# ## A measure
#
# Cut a sound into bins of time and frequency. Call a bin *audible* if it is within 40 dB of the
# reference's loudest.
#
# - The **hole rate** is the share of the reference's audible bins in which the estimate is more
#   than 20 dB too quiet. Where the sounds cancel each other, so that the mixture is quieter than the reference, we compare with the mixture.
# - The **leak rate** is the share of the estimate's audible bins in which it is more than 20 dB
#   too loud.
#
# Neither means much alone: the mixture has no holes, and silence has no leaks. Both thresholds
# are our choice. With them, both rates [agree with listeners](../listeners/agreement.ipynb) on separated vocals; on everyday sounds, that is untested.
#
# To check the measure, we punch holes of known size in synthetic noise, 40 dB deep.

# %%
noise = torch.randn(32000, generator=torch.Generator().manual_seed(0))
hertz = torch.fft.rfftfreq(len(noise), 1 / 16000)
punched, marks = {}, {}
for share in 0, 0.1, 0.25, 0.5:
    band = (hertz > 1000) & (hertz < 1000 + 8000 * share)
    wave = torch.fft.irfft(torch.fft.rfft(noise) * torch.where(band, 0.01, 1))
    found = metrics.spectral_holes(wave, noise)
    title = f"{share:.0%} punched\n{found.hole_rate:.1%} found"
    punched[title], marks["", title] = wave, found.holes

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
# ## See them and hear them
#
# Each row is one sound of a test mixture. Its holes are painted orange.

# %% tags=["hide-input"]
best = "ctx_stft+ctx_wave+inst_stft+inst_wave+pit"
wanted = ["pit", best, "ctx_wave"] if best in table else table.trained[:3]
models = study.models(table, [name for name in wanted if name in table])
models = {"paper's best row" if k == best else k: m for k, m in models.items()}
stems = {name: show.matched(example, model) for name, model in models.items()}
rows, marks = {}, {}
for k, sound in show.source_names(example).items():
    rows[sound] = {"reference": (reference := example.sources[k, 0])}
    for name, each in stems.items():
        found = metrics.spectral_holes(
            each[k, 0], reference, example.mixture[0]
        )
        title = (
            f"{name}\n{found.hole_rate:.0%} holes, {found.leak_rate:.0%} leaks"
        )
        rows[sound][title], marks[sound, title] = each[k, 0], found.holes
show.spectrograms(rows, 16000, marks, row_height=1.9)
if models:
    display(show.separations(example, models, study.credit(example)))
if best in table:
    show.say(f"The paper's best row is `{best}`.")

# %% [markdown]
# ## Holes against leakage
#
# One mixture proves little. These are the means over the test mixtures that have several
# sounds, for each row of
# [the benchmark](benchmark.ipynb). Towards the bottom left is better.

# %% tags=["hide-input"]
leaks, holes = (
    pd.Series({k: table.score(k, metric).percent for k in table.rows})
    for metric in ("leak_rate", "hole_rate")
)
x = leaks.map(lambda rate: rate.mean).rename("Leak rate (%)")
y = holes.map(lambda rate: rate.mean).rename("Hole rate (%)")
(axes,) = show.panels(height=2.6)
axes.plot(x[table.trained], y[table.trained], "k.", label="Trained models")
for name in "irm", *table.lower:
    axes.plot(x[name], y[name], "x", color="#666666")
    axes.text(x[name] + 0.7, y[name], show.label(table, name), va="center")
axes.set(xlabel=x.name, ylabel=y.name, xlim=(-2, x.max() + 10))
axes.legend(frameon=True)
show.finish("""The trained models between the ideal mask and the rows that
learn nothing. Towards the bottom left is better.""")

# %% [markdown]
# The trained models, close up:

# %% tags=["hide-input"]
show.scatter(table, x, y)
show.grid(
    (
        {
            "Condition": show.label(table, name),
            "Holes, %": holes[name],
            "Leaks, %": leaks[name],
            "SI-SNR_I, dB": table.score(name).mean,
        }
        for name in ["irm", *table.ranked(), *table.lower]
    ),
    f"{show.scope(table)} Brackets: 95% intervals.",
)

# %% [markdown]
# ## Verdict
#
# The paper's listening compared its best model with `dcase`, another architecture trained by PIT.
# We also compare it with `pit`, which changes only the loss.

# %% tags=["hide-input"]
show.verdicts(table, claims.adversarial_pit.FAULTS)

# %% [markdown]
# Only the first claim is the paper's. A difference above zero favours the discriminators.
#
# But our models are far weaker than the paper's, and the hole rate also counts a sound that is missed entirely. Call a sound *lost* if over 90% of it is holes:

# %% tags=["hide-input"]
lines = []
for name in [k for k in wanted if k in table]:
    rates = np.stack([each.scores.values["hole_rate"] for each in table[name]])
    rates = 100 * rates[~np.isnan(rates)]
    lines.append(
        {
            "Condition": show.label(table, name),
            "Sounds lost, %": np.mean(rates > 90) * 100,
            "Holes in the others, %": rates[rates <= 90].mean(),
        }
    )
show.grid(
    lines,
    "Over all seeds. Each model loses different sounds, so the last column is only a guide.",
)

# %% [markdown]
# In our runs, lost sounds make up most of the gap between PIT and the paper's best row.
# So the verdict does not refute what the authors heard, which was frequency bands missing from otherwise good estimates.
#
# ## What to try next
#
# - Another mixture: `-p mixture 7`.
# - Your own model's holes: `metrics.spectral_holes(estimate, reference, mixture)`, which takes
#   other values of `threshold` and `audible`.
