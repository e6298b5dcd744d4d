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
# A loss can choose between a separator's two kinds of error. When we penalised missing energy, and not excess energy, our music separator left fewer spectral holes on every test song. It also clearly leaked more than with the opposite penalty.
# With only four songs, we cannot tell how large the effect on holes is. But [blending the mixture back in](../adversarial_pit/holes.ipynb#the-cheapest-cure) fills them as well, with no training. Only the other end of the dial reaches a place that no blend can.
#
# A separator can err in two ways. It can cut out parts of the source, which leaves *spectral holes*. Or it can let the other
# sources through, which is *leakage*. [Listeners rate the two apart](agreement.ipynb), and the loss `asymmetric_mel` has a dial between
# them: its option `holes` is the weight of the penalty on holes. At `holes=1` it penalises only missing energy, and at `holes=0` only excess energy. Here we train a music separator with it, and on [the next page](dial_events.ipynb) one for everyday sounds.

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
# Each setting adds `asymmetric_mel` to the usual loss, `l2_freq`, and trains with the learning rate that was tuned for `l2_freq`. The added term's weight is not tuned: it is the only one that we tried.
# We measure [holes and leakage](../adversarial_pit/holes.ipynb) on the test songs, after the soft mask.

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
# Press **Play**, and drag the slider while it plays. Towards `holes=0`, listen for the other instruments fading. Towards `holes=1`, listen for the
# source's quiet parts coming back, and the other instruments with them.

# %% tags=["hide-input"]
trade_off.slider(study, table, 1)

# %% [markdown]
# ## Beside the other losses
#
# The orange points are the dial's settings, and the black square is the usual loss alone. The blue line starts from that model, and blends more and more of the mixture into its estimates. The grey ones are losses from [the benchmark](../guso/benchmark.ipynb), with one seed each, on the same four test songs. Those are [the players' models](../reference/models.md#the-shipped-weights), whose weights are rounded.

# %%
names = ["l1_freq", "l2_mask", "l2_time", "log_l1_freq", "log_l2_time"]
names += ["sisdr_freq", "snr_psa"]
tuned = study.tuned(names, pooled=False)
rivals = {name: run.but(**spectral) for name, run in tuned.items()}
others = study.table("dial/music_others", rivals, once=rivals)
curve = study.table("dial/music_blend", blend.conditions(usual))

# %% mystnb={"figure": {"caption": "Holes against leakage, and against SDR. In the upper panel, a point to the left of the blue line has fewer holes than the blend that leaks as much."}, "image": {"alt": "Two scatter plots with a point for each loss: leakage against holes, and the score against holes."}} tags=["hide-input"]
trade_off.figure(table, others, curve)

# %% tags=["hide-input"]
trade_off.distances(table, curve)

# %% tags=["hide-input"]
show.verdicts([table, curve])

# %% [markdown]
# ## What this does not show
#
# Nobody has rated these models. That `asymmetric_mel` agrees with listeners on other systems' outputs does not prove that a model trained with it sounds
# better. These are also small models, tested on four songs.
