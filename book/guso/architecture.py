# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Does a waveform model change the ranking?
#
# After a soft mask, our four test songs cannot tell us whether the best loss changes. Without one, a scale-invariant loss fails on a model that outputs waveforms: its SDR is about 9 dB lower.
#
# [The benchmark's](benchmark.ipynb) separator masks magnitudes. It cannot change the mixture's phase, so a loss that ignores phase does it no harm.
# A model that outputs waveforms has to get the phase right by itself, so the same loss might fail it. The thesis leaves this for future work.

# %% tags=["parameters"]
losses = "l2_freq,l1_time,sisdr_time"
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a MUSDB18(-HQ) folder; by default, the mini songs
seeds = None  # such as 0,1,2; by default three, or one at smoke
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
from lossbench import show
from lossbench.papers import guso

study = show.Study.of(globals(), folds=1)

# %% [markdown]
# ## The experiment
#
# The second model is [SVoice's network](../svoice/music.ipynb), here in mono. It has no masks, and outputs each stem's waveform directly. We take the baseline, and two leading losses on waveforms. All get that
# model's own optimiser and learning rate, with no search.

# %%
on_jumx = study.tuned(study.losses, pooled=False)
masker = study.table("guso/architecture_jumx", on_jumx)

base = guso.waveform_model(study)
conditions = {name: base.but(loss=name) for name in study.losses}
waves = study.table("guso/architecture", conditions)

unfiltered = {name: (run, "none") for name, run in conditions.items()}
raw = study.table("guso/architecture_raw", unfiltered)
show.settings(waves)

# %% [markdown]
# ## Hear it
#
# These are the waveform model's own outputs, with no filter after it. They were trained with `l2_freq` and `sisdr_time`.

# %% tags=["hide-input"]
study.player(waves, conditions, postfilter="none")

# %% [markdown]
# ## The ranking, three ways
#
# A post-filter keeps only an estimate's magnitudes, and gives it the mixture's phase and level. So we also score the waveform model's own outputs.

# %% tags=["hide-input"]
tables = {
    "jUMX, filtered": masker,
    "Waveform model, filtered": waves,
    "Waveform model, raw": raw,
}
axes = show.panels(1, 3, 0.9 + 0.3 * len(study.losses), sharey=True)
for each, (title, table) in zip(axes, tables.items(), strict=True):
    for y, name in enumerate(study.losses):
        mean, low, high, _ = table.score(name)
        error = [[mean - low], [high - mean]]
        each.errorbar(mean, y, xerr=error, **show.look(table[name][0].run))
    each.axvline(table.score("mixture").mean, color="#666666", ls=":")
    each.set(title=title, xlabel="Test SDR (dB)")
each.set_yticks(range(len(study.losses)), study.losses)
each.set_ylim(len(study.losses) - 0.5, -0.5)
show.finish("""The same losses on each model, with 95% intervals. Further
right is better, and the dotted lines are the floor.""")

# %% tags=["hide-input"]
first, *others = study.losses
rows = (
    {f"Against {first}, dB": name}
    | {k: f"{each.difference(name, first):+}" for k, each in tables.items()}
    for name in others
)
note = "Brackets: paired 95% intervals."
show.grid(rows, f"{show.scope(waves)} {note}")

# %% [markdown]
# ## Verdicts
#
# Most of these claims are that a loss's lead over `l2_freq` is larger on the waveform model than on jUMX.

# %% tags=["hide-input"]
show.verdicts(waves)

# %% tags=["hide-input"]
show.verdicts(raw)

# %% [markdown]
# On this model, ignoring phase costs `l2_freq` nothing that we can measure. That is not true of every model: [one with a complex mask](travel.ipynb#a-complex-mask-needs-a-loss-that-sees-phase) loses about 5 dB.
# With a scale-invariant loss, the output may be too loud or inverted, and SDR penalises both. The soft mask corrects both.
#
# Both models are small, and at `cpu` the waveform model has only 600 steps of 4 × 1 s. Compare the losses within a panel, and not the panels' levels.
#
# ## What to try next
#
# - Give a magnitude loss a sense of phase: `-p losses "l2_freq,l2_freq+10*l1_time"`.
