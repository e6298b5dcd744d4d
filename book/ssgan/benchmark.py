# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Four sources, with no pairs
#
# Having never seen a mixture with its stems, [SSGAN](idea.ipynb) gains about 1 dB of SDR over not separating, and true pairs would add about 1 dB more. That gain needs a soft mask, which the paper does not use: the raw outputs
# gain about 0.3 dB, which is within the noise. We cannot tell it apart from a classic method with no neural network.
#
# That method is non-negative matrix factorisation (NMF). It learns a set of typical spectra from each source's solos, and explains a mixture as a sum of those. The paper compares with an NMF system called OZE.
# Our **stand-in** for it is plain NMF {cite:p}`smaragdis2007`.

# %% tags=["parameters"]
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a DSD100 or MUSDB18 folder; by default, the mini songs
seeds = None  # such as 0,1,2; by default three, or one at smoke
steps = None  # by default, the preset's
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
from IPython.display import display
from lossbench import show
from scipy import stats

study = show.Study.of(globals(), task="ssgan")

# %% [markdown]
# ## The experiment
#
# The critics' solos are stems of the same songs as the mixtures, but each is drawn from a random song and place, so no solo is paired with a mixture. We add two
# rows to the paper's: the energy term taken bin by bin, and the same generator trained on true pairs, with `l2_freq`.

# %%
study.use(model="ssgan", objective="ssgan")
ssgan = study.base
conditions = {
    "ssgan": ssgan,
    "ssgan_per_bin": ssgan.but(objective_options={"per_bin": True}),
    "supervised": ssgan.but(objective="supervised"),
    "nmf": ssgan.oracle("nmf"),
}
raw = {f"{k}, raw": (conditions[k], "none") for k in list(conditions)[:3]}
once = ["ssgan_per_bin", "ssgan_per_bin, raw"]
table = study.table("ssgan", conditions | raw, once=once)
show.settings(table)

# %% [markdown]
# ## Hear it

# %% tags=["hide-input"]
study.player(table, conditions, 2)

# %% [markdown]
# ## The scores
#
# As on the other pages about music, the outputs serve as soft masks. The ceiling differs from the one on those pages, since it uses SSGAN's STFT. The *raw* rows score the same
# models' magnitudes as they are, which is what the paper does, and what the `paper` preset does in every row.

# %% tags=["hide-input"]
display(show.scores(table, against="nmf"))
show.scores(table, by_source=True)

# %% [markdown]
# The paper gives its scores only as box plots, in its Figure 4. Here are ours. A box spans the mean ± one
# deviation over the songs, its line is the median, and each dot is a song. Beside SDR, SIR and SAR is the ISR, which is high when the source itself is not filtered or moved in the stereo image.

# %% tags=["hide-input"]
sources = ["vocals", "drums", "bass"]
show.boxes(table, [*conditions], sources)

# %% [markdown]
# ## Is the difference real?
#
# The paper reports about 1.32 dB more SDR than OZE. By a Mann-Whitney test over 47 songs, its gain is significant on drums
# and bass, and not on vocals. Here is that test on our songs, against the stand-in.

# %% tags=["hide-input"]
rows = []
for source in sources:
    ours, theirs = (table.by_item(k, "sdr", source) for k in ("ssgan", "nmf"))
    test = stats.mannwhitneyu(ours, theirs, nan_policy="omit")
    rows.append(
        {
            "Source": source,
            "Songs that SSGAN wins": f"{(ours > theirs).sum()} of {len(ours)}",
            "U": f"{test.statistic:g}",
            "p, two-sided": float(test.pvalue),
        }
    )
display(show.grid(rows, show.scope(table)))
apart = np.arange(len(ours))
least = stats.mannwhitneyu(apart, apart + len(ours)).pvalue
show.say(f"""With {len(ours)} songs a side, the smallest possible p is {least:.2g}. That p needs
every score of one method to beat every score of the other, and it does not say which method won. The test is also unpaired, and
ignores the differences between seeds. Our verdicts account for both.""")

# %% [markdown]
# ## Verdicts
#
# The first four are the paper's claims, with the stand-in in OZE's place. The others are our own questions. Our
# `ssgan_per_bin` has one seed, too few for a verdict: `-p seeds 0,1,2` trains the others.

# %% tags=["hide-input"]
show.verdicts(table)

# %% [markdown]
# ## Over training
#
# A Wasserstein estimate first rises, as the critic learns to tell the estimates from solos. It falls as far as the generator catches up.
# These are the first seed's curves.

# %% tags=["hide-input"]
show.critics({name: table[name][0] for name in ("ssgan", "ssgan_per_bin")})

# %% [markdown]
# ## How this differs from the paper
#
# | | Our runs: `cpu` | Full size: `paper` |
# |---|---|---|
# | Songs for training, validation, test | 8, 1 and 4 | 45, 5 and 50 from DSD100 {cite:p}`liutkus2017` |
# | Patches | 16 frames × 257 bins, at 16 kHz | 32 × 513, at 44.1 kHz |
# | Layers of the encoder, and of a critic | 4 and 4 | 5 and 6 |
# | Training | 1,500 steps of 8 patches, at 3e-3 with cosine decay | 100,000 steps of 16, at 1e-4 |
# | Critics | One step for each of the generator's, at twice its rate | Five steps, at the same rate |
# | Mixtures | Sums of random solos, other than those that the critics see | The songs as they were mixed |
# | Magnitudes are divided by | The training set's RMS | Its peak |
# | Energy term | Divided by the batch's squared energy | As printed |
# | After the model | Soft mask | Nothing |
#
# At both presets, the checkpoint is chosen by validation SDR. So true stems do play one part, though they give no gradient.
# The published model's STFT windows do not overlap, so its STFT cannot be inverted. Our full-size preset overlaps them by half, which halves a patch's length from the published 0.74 s.
# The reference lists [the details that the paper leaves open](../reference/unpaired.md#where-we-had-to-choose), and how we chose them.
#
# ## What to try next
#
# - [Take the model apart](vocals.ipynb).
# - The full experiment, [on a GPU](../start/full_size.md): `-p preset paper -p data ~/DSD100`.
