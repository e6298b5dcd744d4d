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
# On speech, we cannot tell what supervision adds: our small models all improve two speakers by between 2 and 3 dB. A supervised model distorts a lone voice less if some training mixtures had one speaker, but still about as much as an untrained network does.
#
# As [Wisdom et al. (2020)](../references.bib#wisdom2020) do, we vary the share of examples that have clean sources. Then we repeat that with a single speaker in half of the training mixtures.

# %% tags=["parameters"]
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a WSJ0-2mix or Libri2Mix folder; by default, the mini speech
sample_rate = 8000  # in hertz
seeds = None  # such as 0,1,2; by default, as recorded
accumulate = 1  # passes for each batch, to need less memory
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %% [markdown]
# ## The recipe for speech
#
# Voices are harder to tell apart than everyday sounds, so `mixit.refine` borrows most of [SVoice's recipe](../svoice/benchmark.ipynb). The optimiser is SOAP, a variant of Adam. Each voice is
# *transposed*, or played faster or slower, by up to two semitones. Eight narrow blocks let the network see one second of input. We chose these by short trials on validation data, mostly supervised.

# %%
from IPython.display import display
from lossbench import show
from lossbench.papers import mixit

study = show.Study.of(globals(), task="speech")
study.use(model="tdcnpp", loss="thresholded_snr")
mixit.refine(study)
conditions = {
    f"{share:.0%} supervised, {speakers} speakers": mixit.condition(
        study.base, supervised=share, fewest=fewest
    )
    for speakers, fewest in [("2", 2), ("1 or 2", 1)]
    for share in [0, 0.25, 0.5, 1]
}
untrained = mixit.condition(study.base).but(steps=1, learning_rate=1e-12)
table = study.table("mixit/supervision", conditions | {"untrained": untrained})
show.settings(table)

# %% [markdown]
# ## Two speakers in, and one
#
# [MSi](benchmark.ipynb) is the improvement on two speakers. For SS, the input is the first speaker alone, and we also count how many of the four outputs are within 20 dB of it.

# %% tags=["hide-input"]
table3, table4 = show.published("mixit/table3"), show.published("mixit/table4")
published = {
    "0% supervised, 2 speakers": table3.si_snr_i["snr_max=30"],
    "100% supervised, 2 speakers": table4.wsj0_2mix_si_snr_i["p0=0"],
}
used = {name: table.mean(name, "outputs_used") for name in table.trained}
show.grid(
    (
        {
            "Condition": show.label(table, name),
            "MSi, dB": table.score(name),
            "Published": published.get(name),
            "SS, dB": table.score(name, "ss"),
            "Outputs used": used.get(name),
        }
        for name in ["irm", *table.trained, *table.lower]
    ),
    f"{show.scope(table)} Brackets: 95% intervals.",
)

# %% [markdown]
# These models only begin to separate speech. One reason is that every training example is a mixture of mixtures, even with full supervision. A model that has only heard four voices
# goes on using several outputs for one. The same network scores more when it [trains on plain mixtures](ablations.ipynb#More-outputs,-fresh-mixtures-and-rooms).
#
# The published scores are on WSJ0-2mix's validation set, and the paper leaves unclear whether its supervised model also trained on single speakers. Its error bars, of about 4 dB, show how much single mixtures vary
# (`metrics.within_condition_std`), and not how uncertain a mean is. Its eq. 8 subtracts a condition's mean, but we follow its text, which subtracts the mixture's.
#
# ## Hear over-separation
#
# One speaker goes into the two unsupervised models. Each output is named by its level against the input's.

# %% tags=["hide-input"]
unsupervised = [name for name in conditions if name.startswith("0%")]
if models := study.models(table, unsupervised):
    first = next(iter(models.values()))
    example = study.excerpt(0, like=first)
    voice = example.sources[0]
    groups = {
        name: {"input": voice} | show.outputs(voice, model)
        for name, model in models.items()
    }
    credit, listen = (
        study.credit(example),
        "Compare each output with the input.",
    )
    display(show.player(groups, first.sample_rate, credit, listen=listen))

# %% [markdown]
# ## Verdicts
#
# The appendix says that single-speaker mixtures in training largely cure a poor SS, with or without supervision.

# %% tags=["hide-input"]
show.verdicts(table)
