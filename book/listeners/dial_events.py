# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The dial on everyday sounds
#
# Here [`holes=1`](dial.ipynb) clearly leaves fewer holes than the usual loss, but we cannot tell it from [a blend with the mixture](../adversarial_pit/holes.ipynb#The-cheapest-cure). `holes=0` fails in some seeds.

# %% tags=["parameters"]
holes = "0,0.25,0.5,0.75,1"  # the dial's settings
weight = 10  # of asymmetric_mel, beside thresholded_log_mse
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a FUSS folder; by default, the mini events
seeds = None  # such as 0,1,2; by default, as recorded
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
from lossbench import show
from lossbench.papers import adversarial_pit, dial
from lossbench.show import trade_off
from lossbench.study import blend

study = show.Study.of(globals(), task="universal")
study.use_seeds(6)
holes = dial.positions(holes)
(weight,) = show.numbers("weight", weight, float, 0)

# %% [markdown]
# ## The experiment
#
# The row `pit` has only the usual loss of [permutation invariant training](../adversarial_pit/idea.ipynb). The others add `asymmetric_mel`, whose weight we chose from 3, 10 and 30 on validation mixtures. Both terms [ignore spare outputs](../adversarial_pit/ablations.ipynb#A-loss-that-rewards-silence).
# Three seeds left most verdicts open, so we fixed six before training the rest.

# %%
study.use(model="unet", objective="pit", loss="thresholded_log_mse")
usual = study.base.but(precision="float32", trial={"spectral": True})
conditions = {
    f"holes={k:g}": usual.but(
        loss=f"thresholded_log_mse+{weight}*asymmetric_mel",
        loss_options=usual.loss_options | {"holes": k},
    )
    for k in holes
}
table = study.table("dial/events", conditions | {"pit": usual})
show.settings(table)

# %% tags=["hide-input"]
trade_off.scores(table)

# %% [markdown]
# ## Turn the dial
#
# We play the test mixture whose first sound has the median change in holes from end to end.
# Press **Play**, and compare the two ends. In the real recording, the first sound is as loud at `holes=1` as at `holes=0`, with fewer holes and more leakage.
# Each setting is a separately trained model, so the middle need not lie between the ends, and another sound can go the other way. The table below the player measures each clip.

# %% tags=["hide-input"]
trade_off.slider(study, table)

# %% [markdown]
# ## Beside other losses, and the discriminators
#
# Orange is the dial, and black the usual loss. The grey rivals have one seed each. No row has [Adversarial PIT's recipe](../adversarial_pit/benchmark.ipynb#The-recipe), so scores differ from that chapter's. Most of the discriminators' holes are lost sounds.

# %%
rivals = {k: usual.but(loss=k, loss_options={}) for k in ("l2_freq", "l1_time")}
for name in adversarial_pit.BEST, "ctx_wave", "inst_wave":
    rivals[name] = adversarial_pit.condition(study.base, name)
others = study.table("dial/events_others", rivals, once=rivals)
curve = study.table("dial/events_blend", blend.conditions(usual.but(trial={})))

# %% tags=["hide-input"]
trade_off.figure(table, others, curve)
trade_off.distances(table, curve)

# %% tags=["hide-input"]
show.verdicts([table, curve])

# %% [markdown]
# ## Why the low end fails
#
# A quarter of the training mixtures hold [a lone sound](../guso/travel.ipynb#The-trap-of-lone-sounds), which rewards copying the input. Without those, no seed fails. We do not know why the usual loss withstands them only on its own.

# %%
low = next(iter(conditions.values()))
several = low.but(corpus_options=low.corpus_options | {"fewest": 2}, trial={})
trained_on = {"1 to 4 sounds": low, "2 to 4 sounds": several}
lone = study.table("dial/events_lone", trained_on)

# %% tags=["hide-input"]
lines = [{"Seed": seed} for seed in study.seeds]
for name in trained_on:
    for line, each in zip(lines, lone[name], strict=True):
        line[name] = float(lone.aggregate(each.scores.values["si_snr_i"]))
show.grid(lines, "The SI-SNR improvement in dB, by the training mixtures.")

# %% tags=["hide-input"]
show.verdicts(lone)

# %% [markdown]
# Nobody has rated these models, and the listening tests behind `asymmetric_mel` were of vocals.
