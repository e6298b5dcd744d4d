# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # MixIT against supervised training
#
# With no clean sources, [MixIT](idea.ipynb) separates everyday sounds about half a decibel worse than supervised training does, at our small scale. All our models split a lone sound over several outputs, and MixIT's does so most.
#
# The paper has three scores, all measured by SI-SNR in decibels.
#
# - **MSi**, the multi-source improvement: how much cleaner is each of two to four sounds than in the mixture? Other chapters call it SI-SNRi.
# - **SS**, the single-source score: given one sound, how undistorted is the best output?
# - **MoMi**, the improvement on a mixture of mixtures: how well can the outputs be remixed into the two?

# %% tags=["parameters"]
share = 0.5  # of each semi-supervised batch, the part that has sources
p0 = 0.2  # the chance that a supervised example is a single mixture
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a FUSS folder; by default, the mini events
seeds = None  # such as 0,1,2; by default, as recorded
steps = None  # by default, as recorded
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %% [markdown]
# ## The experiment
#
# One separator trains on the same mixtures of mixtures in three ways: all, half or none of the examples have their clean sources, or *labels*. An example
# with sources is scored by [PIT](../adversarial_pit/idea.ipynb), and one without by MixIT.

# %%
from lossbench import show
from lossbench.papers import mixit

study = show.Study.of(globals(), task="mixit")
study.use(model="tdcnpp", loss="thresholded_snr")
conditions = {
    "supervised": mixit.condition(study.base, supervised=1, p0=p0),
    "semi_supervised": mixit.condition(study.base, supervised=share, p0=p0),
    "unsupervised": mixit.condition(study.base, supervised=0),
}
untrained = mixit.condition(study.base).but(steps=1, learning_rate=1e-12)
table = study.table("mixit", conditions | {"untrained": untrained})
show.settings(table)

# %% [markdown]
# ## Hear it
#
# For each sound, this plays the best match among a model's eight outputs.

# %% tags=["hide-input"]
study.player(table, conditions, item=None)

# %% [markdown]
# ## The scores

# %% tags=["hide-input"]
paper = show.published("mixit/table4")
paper = paper.rename({f"p0={float(p0):g}": "supervised"})
printed = paper.fuss_msi.astype(str) + ", " + paper.fuss_ss.astype(str)
titles = {"msi": "MSi", "ss": "SS", "momi": "MoMi"}
rows = []
for name in "irm", *table.trained, *table.lower:
    row = {"Condition": show.label(table, name)}
    row |= {title: table.score(name, k) for k, title in titles.items()}
    rows.append(row | {"Publ. MSi, SS": printed.get(name)})
show.grid(rows, f"{show.scope(table)} All in dB. Brackets: 95% intervals.")

# %% tags=["remove-input"]
used = [f"{table.mean(k, 'outputs_used'):.1f} ({k})" for k in conditions]
show.say(f"""Given a lone sound, the mean number of outputs within 20 dB of it
is {", ".join(used)}.""")

# %% [markdown]
# Read SS beside MSi, since any copy of a lone sound is perfect. Doing nothing gets the cap of 120 dB, and the filter bank's best output is nearly a copy.
# Every score picks the outputs that suit it, and the untrained network shows what that choice alone is worth. The published scores are on FUSS's validation set.
#
# ## Verdicts
#
# The two claims about half the labels are our own questions.

# %% tags=["hide-input"]
show.verdicts(table, mixit.SCORES)

# %% [markdown]
# ## Does MoMi track MSi?
#
# MoMi needs no clean sources. Over sums of two test mixtures it correlates with MSi, so it is a rough guide to which clips a model separates well.

# %% tags=["hide-input"]
paper, both = show.published("mixit/figure4"), ("momi", "mom_msi")
show.grid(
    (
        {
            "Condition": name,
            "Pearson": table.correlation(name, *both),
            "Spearman": table.correlation(name, *both, ranks=True),
            "Publ. Pearson": paper.pearson[name],
            "Publ. Spearman": paper.spearman[name],
        }
        for name in conditions
    ),
    "Correlations. The paper has one pair for all models with supervision.",
)

# %% tags=["hide-input"]
show.verdicts(table, mixit.correlations(table))

# %% [markdown]
# We cannot tell whether MoMi also ranks models. It cannot see over-separation, since the remix joins a split sound again.

# %% tags=["remove-input"]
momi, msi = (table.difference("supervised", "unsupervised", k) for k in both)
show.say(f"Here supervision changes MSi by {msi:+} dB, and MoMi by {momi:+}.")

# %% [markdown]
# ## Loss curves
#
# PIT's loss is a mean over eight sources, of which the silent ones add zero, and MixIT's is over two mixtures. So a supervised example with few sounds weighs less, which may hold the semi-supervised row back.

# %% tags=["hide-input"]
show.curves({name: table[name] for name in conditions})

# %% tags=["remove-input"]
lines = [each.validation["msi"] for each in table["unsupervised"]]
gain = sum(max(line) - line[-1] for line in lines) / len(lines)
show.say(f"""Every run is tested at its best validation MSi, a choice that
takes clean sources. For the unsupervised runs, it gains {gain:.2f} dB over the
last checkpoint on validation data.""")

# %% [markdown]
# ## How this differs from the paper
#
# | | Our runs: `cpu` | Full size: `paper` |
# |---|---|---|
# | Sounds | [238 clips in ten classes](../reference/data.md#The-mini-events), 16 kHz | FUSS |
# | Speech | [200 utterances](../reference/data.md#The-mini-speech), 8 kHz | WSJ0-2mix or Libri2Mix |
# | [TDCN++](../reference/models.md#TDCN++) | 6 blocks and 0.39M parameters; for speech, 8 and under 0.1M | 32 blocks; 9.3 to 9.6M |
# | Masks on | A 32 ms STFT, seen as log magnitudes | 256 learnt filters of 2.5 ms |
# | Training | 2,500 steps of 8 × 1 s, in bfloat16 where the CPU has it; [speech differs](supervision.ipynb#The-recipe-for-speech) | 200,000 steps of 256 × 10 s, or 4 s of speech |
# | Adam | 5e-3, with a warm-up and cosine decay | 1e-3 throughout |
#
# We could not check the paper's main text. The losses follow the authors' code, the semi-supervised batch follows a summary by others, and MSi follows
# [Postolache et al. (2023)](../references.bib#postolache2023). The crop lengths at `paper`, and MoMi's rule for the best remix, are our choices. Short trials on validation data, mostly unsupervised, set one recipe for every row.
# We do not test the appendix's examples of audio from outside the corpus. [The `paper` preset](../start/full_size.md) has run only for single steps.
