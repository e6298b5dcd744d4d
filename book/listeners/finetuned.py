# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Training with a loss that agrees with listeners
#
# Added to `sa_sdr`, [`nsim`](agreement.ipynb) costs no GNSDR and raises the NSIM, but every other measure moves only a little. **Alone, it is gamed:** the model gets by far the best NSIM, while it loses half of its GNSDR and leaks twice as much. So never train on `nsim` alone, and never judge a model by the NSIM if it trained on that.

# %% tags=["parameters"]
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a folder of MIR-1K; by default it is downloaded
seeds = None  # such as 0,1,2
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
from IPython.display import display
from lossbench import show
from lossbench.papers import dial, mir1k
from lossbench.show import trade_off
from lossbench.study import blend

study = show.Study.of(globals(), task="mir1k", folds=1)

# %% [markdown]
# ## The experiment
#
# Each seed's [long model on MIR-1K](../mir1k/benchmark.ipynb#A-stronger-separator) trains on for 500 steps, at a fifth of its learning rate, and is tested at its last step with no soft mask. The control keeps its loss, `sa_sdr`. Three rows add a term, whose weight gives it about half of `sa_sdr`'s gradient at the start; we tried no other weights. The last has `nsim` alone, to see whether a model can game it.
# The second control needs no training: it [blends some mixture back in](../adversarial_pit/holes.ipynb#The-cheapest-cure).

# %%
control = dial.finetuning(study)
conditions = {
    "sa_sdr": control,
    "sa_sdr+nsim": control.but(loss="sa_sdr+30*nsim"),
    "sa_sdr+multi_stft": control.but(loss="sa_sdr+6*multi_stft"),
    "sa_sdr+asymmetric_mel": control.but(
        loss="sa_sdr+12*asymmetric_mel", loss_options={"holes": 1}
    ),
    "nsim": control.but(loss="nsim"),
}
table = study.table("dial/finetuned", conditions)
blends = {"blend=0": control} | blend.conditions(control, [0.05, 0.1, 0.2])
curve = study.table("dial/finetuned_blend", blends)

# %% [markdown]
# ## Every score
#
# No model is judged by its own loss alone. Lower is better for holes and leakage, and higher for the rest.

# %% tags=["hide-input"]
columns = {
    "GNSDR, dB": ("gnsdr", 1, ".2f"),
    "NSIM": ("nsim", 1, ".3f"),
    "Holes, %": ("hole_rate", 100, ".1f"),
    "Leakage, %": ("leak_rate", 100, ".1f"),
    "Fullness": ("fullness", 1, ".1f"),
    "Bleedless": ("bleedless", 1, ".1f"),
}
shown = [(table, k) for k in ["irm", *table.trained]]
shown += [*((curve, k) for k in curve.trained[1:]), (table, "mixture")]
rows = (
    {"Condition": show.label(each, name)}
    | {
        title: f"{scale * each.mean(name, metric):z{form}}"
        for title, (metric, scale, form) in columns.items()
    }
    for each, name in shown
)
show.grid(rows, show.scope(table))

# %% tags=["hide-input"]
trade_off.holes_and_leakage([(table, table.trained[1:], "o", "C1")], curve)

# %% [markdown]
# `multi_stft` does about as much for the holes as `nsim` does, and hardly moves the NSIM. `asymmetric_mel` halves the holes and leaks more, which is what a blend does too. A blend lowers the NSIM, so the gain in it is not merely leakage.
# The model that had `nsim` alone is worse than the strongest blend in GNSDR, holes and leakage alike. A soft mask, which restores the mixture's phase, wins back little of its GNSDR. Each weight had one try and 500 steps, and only listeners can say whether a higher NSIM sounds better here.
#
# ## Verdicts

# %% tags=["hide-input"]
show.verdicts([table, curve])

# %% [markdown]
# ## A blind test
#
# Nobody has rated these models, so be the first. This works as [the other blind test](../start/listening_test.ipynb) does, on a song that is not from MIR-1K. These models [drop its voice in places](../mir1k/benchmark.ipynb#On-songs-of-another-kind), so we chose three stretches where the control keeps it.

# %% tags=["hide-input"]
if heard := study.models(table, table.trained):
    played = [mir1k.song_to_play(preset, k) for k in (2, 9, 17)]
    trials = show.trials([clip for clip, _ in played], heard, "vocals")
    measures = ["nsim", "multi_stft", "l2_freq"]
    display(show.listening_test(trials, 16000, played[0][1], losses=measures))
