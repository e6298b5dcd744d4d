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
# With no clean sources at all, MixIT separates everyday sounds only about half a decibel worse than supervised training does, at our small scale. All our models split a lone sound over several outputs, and MixIT's does so most.
#
# We train one separator in three ways, on the same [mixtures of mixtures](idea.ipynb). They differ in how many examples come with their clean sources: all, half, or none. An example
# with sources is scored by [PIT](../adversarial_pit/idea.ipynb), and one without by MixIT.
#
# | Score, in dB | The input | The question |
# |---|---|---|
# | MSi, the multi-source improvement | Two to four sounds | How much cleaner is each sound than it was in the mixture? |
# | SS, the single-source score | One sound | How undistorted is the best output, ignoring its loudness? |
# | MoMi, the improvement on a mixture of mixtures | The sum of two mixtures | How well can the outputs be remixed into the two? |
#
# We keep the paper's names for these scores. All three are measured by SI-SNR, and MSi is the SI-SNR improvement (SI-SNRi) of the other chapters.

# %% tags=["parameters"]
share = 0.5  # of each semi-supervised batch, the part that has sources
p0 = 0.2  # the chance that a supervised example is a single mixture
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a FUSS folder; by default, the mini events
seeds = None  # such as 0,1,2; by default, as recorded
steps = None  # by default, as recorded
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
from lossbench import show
from lossbench.papers import mixit

study = show.Study.of(globals(), task="mixit")

# %% [markdown]
# ## The experiment
#
# For a given seed, all three start from the same weights and draw the same mixtures. The sources
# of an unsupervised example are summed before its batch is made, so no loss can see them. In a
# supervised one, the second mixture is [replaced by silence](spare_outputs.ipynb) with the probability `p0`, so that the model also meets a sound that is alone.

# %%
study.use(model="tdcnpp", loss="thresholded_snr")
conditions = {
    "supervised": mixit.condition(study.base, supervised=1, p0=p0),
    "semi_supervised": mixit.condition(study.base, supervised=share, p0=p0),
    "unsupervised": mixit.condition(study.base, supervised=0),
}
untrained = mixit.condition(study.base).but(steps=1, learning_rate=1e-12)
table = study.table("mixit", conditions | {"untrained": untrained})
show.settings(table)

# %% tags=["remove-input"]
without, full = table.mean("unsupervised"), table.mean("supervised")
msi = table.difference("supervised", "unsupervised")
ss = table.difference("supervised", "unsupervised", "ss")
show.say(f"""With no clean source at all, MixIT improves the sounds by
**{without:.2f} dB**. With every source, the same model reaches
**{full:.2f} dB**, a difference of {msi:+} dB. On a sound that is alone,
supervision changes SS by {ss:+} dB.""")

# %% [markdown]
# ## Hear it
#
# Each model has eight outputs. For each sound, this plays the one that matches it best.

# %% tags=["hide-input"]
study.player(table, conditions, item=6)

# %% [markdown]
# ## The scores

# %% tags=["hide-input"]
titles = {"msi": "MSi", "ss": "SS", "momi": "MoMi"}
panels = show.panels(1, 3, 2.1, sharey=True)
for axes, (metric, title) in zip(panels, titles.items(), strict=True):
    for y, name in enumerate(table.trained):
        mean, low, high, _ = table.score(name, metric)
        colour = show.COLOURS.get(name, "#666666")
        axes.barh(y, mean, 0.6, xerr=[[mean - low], [high - mean]], fc=colour)
    axes.set(xlabel=f"Test {title} (dB), 95% interval", ylim=(y + 0.6, -0.6))
panels[0].set_yticks(range(len(table.trained)), table.trained)
show.finish("""The three scores for each kind of training. Longer bars are
better. MSi measures separation, SS how cleanly a lone sound passes, and MoMi
how well two mixtures are recovered from their sum.""")

# %% tags=["hide-input"]
paper = show.published("mixit/table4")
paper = paper.rename({f"p0={float(p0):g}": "supervised"})
printed = paper.fuss_msi.astype(str) + ", " + paper.fuss_ss.astype(str)
rows = []
for name in "irm", *table.trained, *table.lower:
    row = {"Condition": show.label(table, name)}
    row |= {title: table.score(name, k) for k, title in titles.items()}
    rows.append(row | {"Publ. MSi, SS": printed.get(name)})
show.grid(rows, f"{show.scope(table)} All in dB. Brackets: 95% intervals.")

# %% [markdown]
# The two published scores are from the appendix's Table 4: a model 24 times larger, on FUSS's validation
# set. We have no published scores for the other rows. SS stops at 120 dB. Doing nothing gets that, since any
# copy of a lone sound is perfect, so read SS beside MSi. Every score picks the outputs
# that suit it, so the untrained network and the fixed filter bank show what that choice alone is worth.
#
# ## Verdicts
#
# The appendix supports the first, second and fourth claims. The other two are our own questions, in which *labels* means clean sources.

# %% tags=["hide-input"]
show.verdicts(table, mixit.SCORES)

# %% tags=["remove-input"]
used = {name: table.mean(name, "outputs_used") for name in conditions}
show.say(f"""Given a single sound, the unsupervised model spreads it over
{used["unsupervised"]:.1f} outputs on average, the semi-supervised one over
{used["semi_supervised"]:.1f}, and the supervised one over {used["supervised"]:.1f}.""")

# %% [markdown]
# We count an output that is within 20 dB of the input. That count and SS can
# disagree, because SS looks only at the best output, and copies on the others do not lower it.
#
# ## Loss curves
#
# Each seed has a line. The three training losses do not compare: PIT's is a mean over eight
# sources, of which the silent ones add zero, and MixIT's is over two mixtures. So in a
# semi-supervised batch, a supervised example with few sounds weighs less than an unsupervised one, which may hold that row back.

# %% tags=["hide-input"]
show.curves({name: table[name] for name in conditions})

# %% [markdown]
# Every run is tested at its best validation MSi. That takes the validation set's sources, so
# the choice of checkpoint is supervised even where the training is not.

# %% tags=["hide-input"]
lines = [each.validation["msi"] for each in table["unsupervised"]]
slip = sum(max(line) - line[-1] for line in lines) / len(lines)
show.say(f"""For the unsupervised runs, that choice gains {slip:.2f} dB over the
last checkpoint on validation data, as a mean over seeds.""")

# %% [markdown]
# When you [train on your own recordings](own_recordings.ipynb), even the checkpoint is chosen without sources.
#
# ## How this differs from the paper
#
# | | Our runs: `cpu` | Full size: `paper` |
# |---|---|---|
# | Sounds | [238 clips in ten classes](../reference/data.md#the-mini-events), 16 kHz | FUSS |
# | Speech | [200 utterances](../reference/data.md#the-mini-speech), 8 kHz | WSJ0-2mix or Libri2Mix |
# | [TDCN++](../reference/models.md#tdcn) | 6 blocks and 0.39M parameters for sounds; 8 blocks and under 0.1M for speech | 32 blocks; 9.3 to 9.6M |
# | Masks on | A 32 ms STFT, seen as log magnitudes | 256 learnt filters of 2.5 ms |
# | Training | 2,500 steps of 8 × 1 s, in bfloat16 on the CPUs that have it | 200,000 steps of 256 × 10 s, or 4 s of speech |
# | Adam | 5e-3, with a warm-up and cosine decay | 1e-3 throughout |
# | Training on speech | [3,000 steps of 4 × 2 s, with SOAP](supervision.ipynb#the-recipe-for-speech) | As for sounds |
#
# The losses follow the authors' released
# code. The make-up of a semi-supervised batch follows a summary of the paper by others, and we could not check it against the original. MSi follows its definition in
# {cite:t}`postolache2023`. The crop lengths at `paper`, and MoMi's rule for the best remix, are our choices. One
# recipe serves every row on sounds, set by short trials on validation data, most of them unsupervised. The
# `paper` preset has run only for single steps on a CPU.
#
# ## What to try next
#
# - Fewer labels: `-p share 0.125`, which is one example in each batch.
# - A longer training: `-p steps 20000 -p seeds 0`.
# - The full size, [on a GPU](../start/full_size.md).
