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
# As a soft mask, [SSGAN](idea.ipynb) gains about 1 dB of SDR over not separating, and true pairs add about 1 dB more. Its raw outputs, which the paper uses, gain nothing that we can measure.
# Plain NMF [(Smaragdis et al., 2007)](../references.bib#smaragdis2007) **stands in** for the paper's rival, OZE. It is better on vocals, and overall we cannot tell the two apart.

# %% tags=["parameters"]
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a DSD100 or MUSDB18 folder; by default, the mini songs
seeds = None  # such as 0,1,2; by default, as recorded
folds = None  # by default three, for a few songs; 1 keeps the usual splits
apart = None  # solos from songs in no mixture; by default, except at paper
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %% [markdown]
# ## The experiment
#
# We [cross-validate](../reference/metrics.md#Cross-validation). Five of a model's nine training songs make its mixtures, and the other four give the critics their solos. Only two or three of those have vocals, which may be why SSGAN separates vocals poorly.
#
# We add two rows: the energy term taken bin by bin, and the same network trained on true pairs, which alone uses `l2_freq`. That row and NMF learn from all nine songs' stems.

# %%
from IPython.display import display
from lossbench import show
from lossbench.papers import ssgan

study = show.Study.of(globals(), task="ssgan")
study.use(model="ssgan", objective="ssgan")
per_bin = study.base.but(objective_options={"per_bin": True})
conditions = {
    "ssgan": ssgan.solos_apart(study.base, apart),
    "ssgan_per_bin": ssgan.solos_apart(per_bin, apart),
    "supervised": study.base.but(objective="supervised"),
    "nmf": study.base.oracle("nmf"),
}
raw = {  # the same models, with no soft mask
    f"{name}, raw": (conditions[name], "none")
    for name in ("ssgan", "ssgan_per_bin", "supervised")
}
once = ["ssgan_per_bin", "ssgan_per_bin, raw"]
table = study.table("ssgan", conditions | raw, once=once)
show.settings(table)

# %% [markdown]
# ## Hear it
#
# The mixture's button scores it at full level. The tables' floor is a quarter of the mixture, which scores higher.

# %% tags=["hide-input"]
study.player(table, conditions, 2)

# %% [markdown]
# ## The scores
#
# The ceiling uses SSGAN's STFT, so it differs from other chapters'. The paper gives only box plots, like the ones below.

# %% tags=["hide-input"]
display(show.scores(table, against="nmf"))
display(show.scores(table, by_source=True))
show.boxes(table, [*conditions], ["vocals", "drums", "bass"])

# %% [markdown]
# ## Verdicts
#
# The first four claims are the paper's. It uses an unpaired Mann-Whitney test, while our intervals pair the songs and also count the differences between runs.
# On vocals, SSGAN is clearly behind NMF, and only the size of the gap is open. The bin-by-bin model has half as many runs, and its verdict uses only the matching ones.

# %% tags=["hide-input"]
show.verdicts(table)

# %% [markdown]
# ## Over training
#
# A Wasserstein estimate rises as its critic learns, and falls as the separator catches up.

# %% tags=["hide-input"]
show.critics({name: table[name][0] for name in ("ssgan", "ssgan_per_bin")})

# %% [markdown]
# ## How this differs from the paper
#
# | | Our runs: `cpu` | [Full size](../start/full_size.md): `paper` |
# |---|---|---|
# | Songs for training, validation, test | 9, 1 and 3 in each of three folds | 45, 5 and 50 from DSD100 [(Liutkus et al., 2017)](../references.bib#liutkus2017) |
# | Patches | 16 frames × 257 bins, at 16 kHz | 32 × 513, at 44.1 kHz |
# | Layers of the encoder, and of a critic | 4 and 4 | 5 and 6 |
# | Training | 1,500 steps of 8 patches, at 3e-3 with cosine decay | 100,000 steps of 16, at 1e-4 |
# | Critics | One step for each of the separator's, at twice its rate | Five, at the same rate |
# | Mixtures | Sums of random excerpts of stems | The songs as mixed |
# | The critics' solos | From other songs | From the same songs, elsewhere |
# | Magnitudes are divided by | The training set's RMS | Its peak |
# | Energy term | Divided by the batch's squared energy | As printed |
# | After the model | Soft mask | Nothing |
# | Tested at | The last step | The best validation SDR, which takes true stems |
#
# The reference lists [the details that the paper leaves open](../reference/unpaired.md#Where-we-had-to-choose).
