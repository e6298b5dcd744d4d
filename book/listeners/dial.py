# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A dial between holes and leakage
#
# A separator can cut out parts of the source, which leaves *spectral holes*, or let the others through, which is *leakage*. The loss `asymmetric_mel` has a dial between them: `holes=1` penalises only missing energy, and `holes=0` only excess energy.
#
# On music, `holes=1` left fewer holes on every song, though four songs cannot tell us by how much. But [blending the mixture back in](../adversarial_pit/holes.ipynb#The-cheapest-cure) fills them as well. Only `holes=0` does what no blend can: it leaks less.

# %% tags=["parameters"]
holes = "0,0.25,0.5,0.75,1"  # the dial's settings
weight = 1  # of asymmetric_mel, beside l2_freq
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a MUSDB18 folder; by default, the mini songs
seeds = None  # such as 0,1,2; by default, as recorded
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
from lossbench import show
from lossbench.papers import dial
from lossbench.show import trade_off
from lossbench.study import blend

study = show.Study.of(globals(), folds=1)
holes = dial.positions(holes)
(weight,) = show.numbers("weight", weight, float, 0)

# %% [markdown]
# ## The experiment
#
# Each setting adds `asymmetric_mel`, with an untuned weight, to `l2_freq` at its tuned learning rate. We measure after the soft mask.

# %%
study.use(model="jumx", objective="supervised")
spectral = dict(trial={"spectral": True})
usual = study.tuned(["l2_freq"])["l2_freq"]
usual = usual.but(precision="float32", sdr_only=True, **spectral)
conditions = {
    f"holes={k:g}": usual.but(
        loss=f"l2_freq+{weight}*asymmetric_mel",
        loss_options={"holes": k},
    )
    for k in holes
}
table = study.table("dial/music", conditions | {"l2_freq": usual})
show.settings(table)

# %% tags=["hide-input"]
trade_off.scores(table)

# %% [markdown]
# ## Turn the dial
#
# We play the test song whose vocals have the median change in holes from end to end.
# Press **Play**, and drag the slider. In the real song, every source has fewer holes at `holes=1` than at `holes=0`. The change is slight in the vocals, and largest in *other*. The table below the player measures each clip.

# %% tags=["hide-input"]
trade_off.slider(study, table)

# %% [markdown]
# ## Beside the other losses
#
# Orange is the dial, and black the usual loss. Grey is other losses from [the benchmark](../guso/benchmark.ipynb), with one seed each and [rounded weights](../reference/models.md#The-shipped-weights).

# %%
names = ["l1_freq", "l2_mask", "l2_time", "log_l1_freq", "log_l2_time"]
names += ["sisdr_freq", "snr_psa"]
tuned = study.tuned(names, pooled=False)
rivals = {name: run.but(**spectral) for name, run in tuned.items()}
others = study.table("dial/music_others", rivals, once=rivals)
curve = study.table("dial/music_blend", blend.conditions(usual))

# %% tags=["hide-input"]
trade_off.figure(table, others, curve)
trade_off.distances(table, curve)

# %% tags=["hide-input"]
show.verdicts([table, curve])

# %% [markdown]
# Nobody has rated these small models. A loss that [agrees with listeners](agreement.ipynb) need not train a model that sounds better.
