# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How much supervision?
#
# On speech, we cannot tell what supervision adds, because our small models all improve two speakers by about the same amount, between 2 and 3 dB. A supervised model distorts a lone voice less if some of its training mixtures had only one speaker, but even then it distorts it about as much as an untrained network does.
#
# This page asks two questions of {cite:t}`wisdom2020`. First, what is it worth to have clean sources for part of the training audio? We vary that share on two-speaker mixtures, with four outputs.
# Second, does it help if some recordings happen to hold only one speaker? We repeat the experiment with a single speaker in half of the training mixtures, and do not tell the model which those are.

# %% tags=["parameters"]
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a WSJ0-2mix or Libri2Mix folder; by default, the mini speech
sample_rate = 8000  # in hertz
seeds = None  # such as 0,1,2; by default, as recorded
accumulate = 1  # passes for each batch, to need less memory
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
import numpy as np
from IPython.display import display
from lossbench import metrics, show
from lossbench.papers import mixit

study = show.Study.of(globals(), task="speech")

# %% [markdown]
# ## The recipe for speech
#
# Two voices are harder to tell apart than two everyday sounds, so the pages on speech have a recipe of their own, which `mixit.refine` sets. Most of it is [SVoice's](../svoice/benchmark.ipynb).
#
# - The optimiser is SOAP, a variant of Adam that learns more from each step.
# - Each training voice is *transposed*, which means played faster or slower, by up to two semitones. That gives our small corpus more voices.
# - A batch is four crops of two seconds, and there are 3,000 steps.
# - The network has eight narrow blocks in place of six wider ones. Its *receptive field*, the stretch of input that its convolutions combine for one output frame, is then one second in place of half a second.
#
# We chose these settings by short trials on validation data, most of them supervised.

# %%
study.use(model="tdcnpp", loss="thresholded_snr")
mixit.refine(study)
shares, corpora = [0, 0.25, 0.5, 1], {"2 speakers": 2, "1 or 2 speakers": 1}


def name(share: float, corpus: str) -> str:
    return f"{share:.0%} supervised, {corpus}"


conditions = {
    name(share, corpus): mixit.condition(
        study.base, supervised=share, fewest=fewest
    )
    for corpus, fewest in corpora.items()
    for share in shares
}
untrained = mixit.condition(study.base).but(steps=1, learning_rate=1e-12)
table = study.table("mixit/supervision", conditions | {"untrained": untrained})
show.settings(table)

# %% [markdown]
# ## Two speakers in, and one
#
# On the left, the test mixtures have two speakers. In the other panels, the input is each mixture's
# first speaker alone, as in the appendix's Figure 3. A perfect separator would put that, undistorted, on one output.
# SS asks only whether the best output is undistorted, so we also count the outputs in use.

# %% tags=["hide-input"]
titles = {
    "msi": ("Two speakers in", "SI-SNR improvement (dB)"),
    "ss": ("One speaker in", "SS (dB)"),
    "outputs_used": ("One speaker in", "Outputs within 20 dB"),
}
for axes, metric in zip(show.panels(1, 3, 3.1), titles, strict=True):
    for corpus, style, nudge in zip(
        corpora, ("o-", "s--"), (-1, 1), strict=True
    ):
        scores = [table.score(name(share, corpus), metric) for share in shares]
        mean, low, high, _ = np.array(scores).T
        x, error = 100 * np.array(shares) + nudge, [mean - low, high - mean]
        axes.errorbar(
            x, mean, error, fmt=style, ms=4, label=f"Trained on {corpus}"
        )
    axes.set(title=titles[metric][0], ylabel=titles[metric][1])
    axes.set(xlabel="Supervised share (%)", xticks=[100 * x for x in shares])
handles, labels = axes.get_legend_handles_labels()
axes.figure.legend(handles, labels, loc="outside lower center", ncols=2)
show.finish("""The scores as more of each batch is supervised, with 95%
intervals. At 0%, the model trains by MixIT alone.""")

# %% tags=["hide-input"]
table3, table4 = show.published("mixit/table3"), show.published("mixit/table4")
published = {
    name(0, "2 speakers"): table3.si_snr_i["snr_max=30"],
    name(1, "2 speakers"): table4.wsj0_2mix_si_snr_i["p0=0"],
}
show.grid(
    (
        {
            "Condition": show.label(table, each),
            "SI-SNRi": table.score(each),
            "Published SI-SNRi": published.get(each),
            "SS": table.score(each, "ss"),
        }
        for each in ["irm", *table.trained, *table.lower]
    ),
    f"{show.scope(table)} All in dB. Brackets and bars: 95% intervals. "
    "The published values are on WSJ0-2mix's validation set. The paper leaves "
    "unclear whether its supervised model also trained on single speakers.",
)

# %% [markdown]
# These models only begin to separate speech: compare the published column. One reason is that every training example here is a mixture of mixtures, even with full supervision.
# A model that has only heard four voices at once learns to use all four outputs, and it goes on using them for two voices, or for one. The right panel shows that.
# The same network scores more when it [trains on plain mixtures of two](speech.ipynb).
#
# The untrained network has a high SS because each of its outputs is nearly a copy of the input. So has the fixed filter bank, whose outputs only turn the other bands down.
#
# ## Hear over-separation
#
# One speaker goes into the two unsupervised models. The outputs are sorted by level.

# %% tags=["hide-input"]
if models := study.models(table, [name(0, corpus) for corpus in corpora]):
    first = next(iter(models.values()))
    example = study.excerpt(0, like=first)
    voice = example.sources[0]
    groups = {
        f"trained on {k.partition(', ')[2]}": {"input": voice}
        | show.outputs(voice, model)
        for k, model in models.items()
    }
    caption = f"The first speaker of a test mixture. {study.credit(example)}"
    listen = "One voice went in. Listen for parts of it on the quieter outputs."
    display(show.player(groups, first.sample_rate, caption, listen=listen))

# %% [markdown]
# ## Verdicts
#
# The appendix gives no numbers for the sweep, apart from its two ends. It says that models trained on two-speaker mixtures do poorly on
# one speaker, with or without supervision, and that single-speaker mixtures in training largely cure that.

# %% tags=["hide-input"]
show.verdicts(table)

# %% [markdown]
# ## How to read the paper's error bars
#
# The paper's error bars describe how much individual test mixtures vary, and not how uncertain a mean is. Some mixtures are hard for every model, and the appendix's eq. 8 first takes that out. From each score
# $r_{ij}$, of mixture $i$ under condition $j$, it subtracts that mixture's mean $\mu_i$, and adds the
# overall mean $\mu$. What is left is how much the conditions disagree:
#
# $$\tilde r_{ij} = r_{ij} - \mu_i + \mu$$

# %%
swept = [table[each][0] for each in conditions]
scores = [record.scores.values["msi"].mean(1) for record in swept]
spread = metrics.within_condition_std(np.stack(scores, 1))

# %% tags=["remove-input"]
show.say(f"""Over our {len(scores)} conditions, with the first seed, that
within-condition standard deviation is **{spread:.1f} dB**.""")

# %% [markdown]
# The paper has 2.1 dB on WSJ0-2mix at 8 kHz, and 1.9 to 2.1 on its other corpora, for models whose
# scores are several times ours. The paper's “95% intervals” of about 4 dB are 1.96 times that deviation.
#
# The paper's equation, as printed, subtracts $\mu_j$, a condition's mean. We follow the text beside it, which
# means the mixture's.
#
# ## What to try next
#
# - Wideband speech: `-p sample_rate 16000`.
# - The paper's corpus and size: `-p preset paper -p data ~/wsj0-mix -p seeds 0 -p accumulate 32`.
