# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Keeping spare outputs quiet
#
# With a penalty on unused outputs, our models spread a lone sound over about two outputs on average, where they had used four. But in our short trainings the penalty lowers the separation score by about 0.9 dB.
#
# A model with eight outputs will often be given only one sound. What makes it leave the other seven empty? Where
# sources are known, {cite:t}`wisdom2020` try two things, in their appendix's Table 4.
#
# - **The zero-source loss** penalises an output whose target is silent, until it is 30 dB under the
#   input $x$: $\mathcal L_0 = 10 \log_{10}(\|\hat y\|^2 + \tau \|x\|^2)$. Without it, sound on such an output
#   is penalised only because another output lacks that sound.
# - **Silencing one of the two mixtures**, with the probability $p_0$. Otherwise every training input has
#   two sounds or more, and the model never meets a lone one.

# %% tags=["parameters"]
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

# %%
study.use(model="tdcnpp", loss="thresholded_snr")
study.use_seeds(6)
base = study.base
conditions = {
    "p0=0": mixit.condition(base, supervised=1),
    "p0=0+L0": mixit.condition(base, supervised=1, zero_loss=True),
    "p0=0.2": mixit.condition(base, supervised=1, p0=0.2),
    "p0=0.2+L0": mixit.condition(base, supervised=1, p0=0.2, zero_loss=True),
}
table = study.table("mixit/table4", conditions)
show.settings(table)

# %% [markdown]
# All four are fully supervised, on mixtures of mixtures of everyday sounds. MSi is the improvement
# on two to four sounds, and SS how undistorted a lone sound comes out. The last of our columns counts the
# outputs within 20 dB of that lone sound.
#
# This page has six seeds, because three left both verdicts on SS open. We fixed that number before training the last three, which ran in float32 where the first three ran in bfloat16.

# %% tags=["hide-input"]
paper = show.published("mixit/table4")
used = {name: table.mean(name, "outputs_used") for name in table.rows}
del used["mixture"]  # which is the input on every output
show.grid(
    (
        {
            "Condition": show.label(table, name),
            "MSi, dB": table.score(name),
            "SS, dB": table.score(name, "ss"),
            "Outputs used": used.get(name),
            "Publ. MSi": paper.fuss_msi.get(name),
            "Publ. SS": paper.fuss_ss.get(name),
        }
        for name in ["irm", *table.trained, *table.lower]
    ),
    f"{show.scope(table)} Brackets: 95% intervals. "
    "The published values are for FUSS's validation set.",
)

# %% [markdown]
# ## Hear it
#
# This plays the model with `p0=0.2`. To hear all four, run the page with `-p retrain True`.

# %% tags=["hide-input"]
study.player(table, conditions)

# %% [markdown]
# ## Verdicts
#
# Each option's effect is averaged over both values of the other option.

# %% tags=["hide-input"]
show.verdicts(table)

# %% [markdown]
# In our runs, $p_0$ lowers MSi mostly when $\mathcal L_0$ is on. That is the same term that leads a short training
# [towards doing nothing](../adversarial_pit/silence.ipynb#the-loss) in Adversarial PIT. A model that
# passes its input through has a perfect SS, so read SS only beside MSi. The fixed filter bank's SS is high for the same reason: its outputs only turn the other bands down, so the one whose band holds most of a lone sound is nearly a copy of it.
#
# ## What to try next
#
# - See whether a longer training can afford $\mathcal L_0$: `-p steps 20000 -p seeds 0`.
