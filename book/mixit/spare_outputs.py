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
# With a penalty on unused outputs, our models spread a lone sound over about two of their eight outputs, in place of four. But in our short trainings it costs about 0.9 dB of separation.
#
# With supervision, [Wisdom et al. (2020)](../references.bib#wisdom2020) try two ways to keep spare outputs empty.
#
# - **The zero-source loss** penalises an output $\hat y$ whose target is silent, until it is 30 dB under the input $x$: $\mathcal L_0 = 10 \log_{10}(\|\hat y\|^2 + 10^{-3} \|x\|^2)$.
# - **Silencing one of the two mixtures**, with the probability $p_0$. Otherwise the model never meets a lone sound.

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

# %% tags=["hide-input"]
paper = show.published("mixit/table4")
used = {name: table.mean(name, "outputs_used") for name in conditions}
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
        for name in ["irm", *conditions, *table.lower]
    ),
    f"{show.scope(table)} Brackets: 95% intervals.",
)

# %% [markdown]
# [The benchmark](benchmark.ipynb#The-scores) explains the columns. Three seeds left both verdicts on SS open, so we fixed six before training the rest. Those ran in float32, and the first three in bfloat16.
#
# ## Verdicts
#
# Each option's effect is averaged over both values of the other. $p_0$ lowers MSi mostly when $\mathcal L_0$ is on, the same term that leads Adversarial PIT
# [towards doing nothing](../adversarial_pit/ablations.ipynb#A-loss-that-rewards-silence).

# %% tags=["hide-input"]
show.verdicts(table)

# %% [markdown]
# ## Hear it
#
# To hear all four models, run this page with `retrain`.

# %% tags=["hide-input"]
study.player(table, conditions)
