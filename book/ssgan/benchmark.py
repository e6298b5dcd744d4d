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
# Having never seen a mixture with its stems, [SSGAN](idea.ipynb) gains about 1 dB of SDR over not separating, if its outputs serve as a soft mask. The paper uses the raw outputs, which
# gain nothing that we can measure. Training on true pairs adds about 1 dB more.
# Over all four sources, we cannot tell SSGAN apart from a classic method with no neural network. On vocals that method is better, but it learnt from the solos of nine songs, and SSGAN from four.
#
# That method is non-negative matrix factorisation (NMF). It learns a set of typical spectra from each source's solos, and explains a mixture as a sum of those. The paper compares with an NMF system called OZE.
# Our **stand-in** for it is plain NMF {cite:p}`smaragdis2007`.

# %% tags=["parameters"]
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a DSD100 or MUSDB18 folder; by default, the mini songs
seeds = None  # such as 0,1,2; by default, as recorded
folds = None  # by default three, for a few songs; 1 keeps the usual splits
apart = None  # take the solos from songs that are in no mixture; by default, except at paper
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %% tags=["hide-input"]
from IPython.display import display
from lossbench import show
from lossbench.papers import ssgan
from scipy import stats

study = show.Study.of(globals(), task="ssgan")

# %% [markdown]
# ## The experiment
#
# We [cross-validate](../reference/metrics.md#cross-validation), so that nine songs are tested, each by a model that did not train on it. Of a model's nine training songs, five are only ever heard as mixtures.
# The other four give the critics their solos. So no solo is part of any mixture, as if the solos came from a separate collection. Only two or three of those four songs have vocals, which may be why SSGAN separates vocals poorly.
#
# We add two rows to the paper's: the energy term taken bin by bin, and the same generator trained on true pairs, with `l2_freq`. That last row and NMF learn from the stems of all nine training songs.

# %%
study.use(model="ssgan", objective="ssgan")
per_bin = study.base.but(objective_options={"per_bin": True})
conditions = {
    "ssgan": ssgan.solos_apart(study.base, apart),
    "ssgan_per_bin": ssgan.solos_apart(per_bin, apart),
    "supervised": study.base.but(objective="supervised"),
    "nmf": study.base.oracle("nmf"),
}
raw = {  # the same models, scored with no post-filter
    f"{name}, raw": (conditions[name], "none")
    for name in ("ssgan", "ssgan_per_bin", "supervised")
}
once = ["ssgan_per_bin", "ssgan_per_bin, raw"]
table = study.table("ssgan", conditions | raw, once=once)
show.settings(table)

# %% [markdown]
# Only `supervised` trains on the loss `l2_freq`. The other rows never see a mixture with its stems.
#
# ## Hear it
#
# The mixture's button scores it at its full level. The floor in the table is a quarter of the mixture, which scores higher.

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
# The paper gives its scores only as box plots, in its Figure 4. Here are ours, for vocals, drums and bass. A box spans the mean ± one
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
            "p, two-sided": f"{test.pvalue:.2g}",
        }
    )
show.grid(rows, show.scope(table))

# %% [markdown]
# A small p says that the two methods differ, and not which of them won. The test is also unpaired: it ignores that both methods were scored on the same songs, so it can miss a steady gain.
# Nor does it count the differences between runs. Our verdicts account for both.

# %% [markdown]
# ## Verdicts
#
# The first four are the paper's claims, with the stand-in in OZE's place. The others are our own questions. On vocals, SSGAN is clearly behind NMF, and what we cannot tell is whether it is behind by more than 1 dB.
# The bin-by-bin model has half as many runs, so its verdict uses only the matching runs of `ssgan`, and differs a little from the table above.

# %% tags=["hide-input"]
show.verdicts(table)

# %% [markdown]
# ## Over training
#
# A Wasserstein estimate first rises, as the critic learns to tell the estimates from solos. It falls as far as the generator catches up.
# These are the first run's curves.

# %% tags=["hide-input"]
show.critics({name: table[name][0] for name in ("ssgan", "ssgan_per_bin")})

# %% [markdown]
# ## How this differs from the paper
#
# | | Our runs: `cpu` | Full size: `paper` |
# |---|---|---|
# | Songs for training, validation, test | 9, 1 and 3 in each of three folds | 45, 5 and 50 from DSD100 {cite:p}`liutkus2017` |
# | Patches | 16 frames × 257 bins, at 16 kHz | 32 × 513, at 44.1 kHz |
# | Layers of the encoder, and of a critic | 4 and 4 | 5 and 6 |
# | Training | 1,500 steps of 8 patches, at 3e-3 with cosine decay | 100,000 steps of 16, at 1e-4 |
# | Critics | One step for each of the generator's, at twice its rate | Five steps, at the same rate |
# | Mixtures | Sums of random excerpts of five songs' stems | The songs as they were mixed |
# | The critics' solos | Stems of the other four songs | Stems of the same songs, from other places |
# | Magnitudes are divided by | The training set's RMS | Its peak |
# | Energy term | Divided by the batch's squared energy | As printed |
# | After the model | Soft mask | Nothing |
#
# Our runs are tested at their last step. At full size, the checkpoint is chosen by validation SDR, so true stems do play one part there, though they give no gradient.
# The published model's STFT windows do not overlap, so its STFT cannot be inverted. Our full-size preset overlaps them by half, which halves a patch's length from the published 0.74 s.
# The reference lists [the details that the paper leaves open](../reference/unpaired.md#where-we-had-to-choose), and how we chose them.
#
# ## What to try next
#
# - [Take the model apart](vocals.ipynb).
# - Solos from the very songs that are mixed, on one split: `-p apart False -p folds 1`.
# - The full experiment, [on a GPU](../start/full_size.md): `-p preset paper -p data ~/DSD100`.
