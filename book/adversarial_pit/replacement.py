# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Is replacement the key?
#
# Yes, for the discriminator that works best in our runs. When three of the four estimates that it sees are replaced by true sources, its separator beats a fixed filter bank. When none is replaced, the separator scores about 6 dB less, which is worse than not separating.
# Over all of the paper's 24 settings, replacement helps by only about 0.5 dB. But the other 23 all score under the filter bank after our short training, which we tuned for the one that does not. So they say little about separators that work.
#
# Earlier work on speech replaced none of the estimates that its discriminators saw, which is $I = 0$.
# {cite:t}`postolache2023` find that this fails on arbitrary sounds, and that
# [swapping in true sources](idea.ipynb#i-replacement) repairs it.
#
# The runs on this page use [the benchmark's recipe](benchmark.ipynb#the-recipe), unless we say otherwise.

# %% tags=["parameters"]
stabilised = None  # our recipe for short trainings; by default, except at paper
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a FUSS folder; by default, the mini events
seeds = None  # such as 0,1,2, for every row; by default three or one
steps = None  # by default, as recorded
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
from itertools import product

import numpy as np
import pandas as pd
from IPython.display import display
from lossbench import show
from lossbench.papers import adversarial_pit
from lossbench.training import Run

study = show.Study.of(globals(), task="universal")

# %% [markdown]
# ## None replaced, or three
#
# First we compare $I = 0$ with $I = 3$, with the waveform discriminator and no other loss.

# %%
study.use(model="unet", objective="pit", loss="thresholded_log_mse")


def row(base: Run, terms: str, **options: object) -> Run:
    run = adversarial_pit.condition(base, terms, **options)
    return adversarial_pit.stabilised(run, stabilised)


conditions = {
    "I=0": row(study.base, "ctx_wave", replace=0),
    "I=3": row(study.base, "ctx_wave", replace=3),
}
ends = study.table("adversarial_pit/replacement", conditions)
show.settings(ends)

# %% tags=["hide-input"]
paper = show.published("adversarial_pit/table2")
theirs = paper.rename({f"ctx_wave/{k}/conditioned": k for k in ends.trained})
bounds = show.published("adversarial_pit/table3").loc[["mixture", "irm"]]
display(show.scores(ends, pd.concat([theirs, bounds])))
display(show.verdicts(ends))
study.player(ends, conditions, item=6)

# %% [markdown]
# The paper's explanation is that with I = 0 the separator passes the mixture through. If so, a sound that is alone would come out more cleanly with I = 0, which is the second claim above. In our runs it came out far less cleanly, so our model with I = 0 fails in some other way.
#
# ## All 24 settings
#
# The paper's Table 2 tries every $I$, in each domain, with the mixture in the context (*conditioned*) and without it.
# We train each with three seeds. SI-SNR<sub>S</sub> is the score on mixtures that hold a single sound.

# %%
domains = ["ctx_stft", "ctx_mask", "ctx_wave"]
kinds = {"conditioned": True, "unconditioned": False}
grid = {
    f"{domain}/I={k}/{kind}": row(
        study.base, domain, replace=k, conditioned=kinds[kind]
    )
    for domain, kind, k in product(domains, kinds, range(4))
}

half = study.lasting(study.base, 1000).steps  # at cpu, half the benchmark's
steady = row(study.base, "pit") != study.base  # whether the recipe is on
once = []
if not steady:  # each row then trains half as long, with one seed
    grid = {name: run.but(steps=half) for name, run in grid.items()}
    once = list(grid)
table = study.table("adversarial_pit/table2", grid, once=once)

# %% tags=["hide-input"]
lines = [f"{domain}, {kind}" for domain, kind in product(domains, kinds)]
axes, cells = iter(show.panels(2, 2, 5.2, sharey=True)), {}
for metric, label in ("si_snr_i", "SI-SNR_I"), ("si_snr_s", "SI-SNR_S"):
    for whose, values in {
        "Measured": [table.score(name, metric).mean for name in grid],
        "Published": paper[metric][list(grid)],
    }.items():
        cells[whose, metric] = np.reshape(values, (6, 4))
        columns = [f"I = {k}" for k in range(4)]
        show.heat_map(each := next(axes), cells[whose, metric], lines, columns)
        each.set_title(f"{whose} {label} (dB)")
show.finish("""Scores for each number of replaced sources, I, beside the
paper's. Yellow is better, and each panel has its own colour scale.""")
show.say(show.scope(table))

# %% tags=["hide-input"]
ours, theirs = cells["Measured", "si_snr_i"], cells["Published", "si_snr_i"]
worst = [(each.argmin(1) == 0).sum() for each in (ours, theirs)]
best = [(each.argmax(1) == 3).sum() for each in (ours, theirs)]
show.say(f"""I = 0 is the worst of its row in {worst[0]} of our six rows, and in
{worst[1]} of the paper's. I = 3 is the best in {best[0]} of ours, and in
{best[1]} of the paper's. Of our 24 settings, {(ours < 0).sum()} score under
zero: they hurt more than they help.""")
show.verdicts(table)

# %% [markdown]
# On average, replacement helps, and replacing three sources helps most. Most of that gain comes from two cells: the waveform and the spectrogram discriminator with $I = 3$, when they see the mixture.
# The other cells mostly compare separators that hardly separate, and their seeds differ by up to 3 dB.
#
# The waveform discriminator gives both the best score and the worst ones: it works only when it sees the mixture, and three sources are replaced. On average, waveforms are therefore the worst domain, where the paper finds them the best.
# When it sees the mixture, this discriminator can spot a fake by checking whether the sources add up to the mixture. One that sees masks could do the same, since real masks add up to 1, and we do not know why it gains so little from replacement.
#
# ## Would a longer training do in place of the recipe?
#
# A discriminator must learn before its gradient is of any use to the separator. So we also train two of them **without the recipe**, with $I = 3$ and the
# mixture. Each gets the benchmark's steps, and then three times as many.

# %%
plain = {
    "ctx_wave": adversarial_pit.condition(study.base, "ctx_wave"),
    "ctx_stft": adversarial_pit.condition(study.base, "ctx_stft"),
}
longer = {f"{name}/longer": run.but(steps=6000) for name, run in plain.items()}
if half < study.base.steps:  # only at cpu, and unless you chose the steps
    both = plain | longer
    lengths = study.table("adversarial_pit/longer", both, once=both)
    display(show.scores(lengths))
    show.contests({name: lengths[name][0] for name in longer})

# %% [markdown]
# With one seed each, three times the steps leave both under the filter bank, and `ctx_wave` under its score with the recipe.
# The paper trains about 80 times longer still, on far more audio.
#
# ## The methods made for speech
#
# The paper's Table 1 lists the earlier work. Each method there is a setting of the same objective,
# and all keep a PIT term:
#
# | Row | Work | Discriminator | PIT on |
# |---|---|---|---|
# | `cbldnn` | {cite:t}`li2018`, and variant (i) of {cite:t}`chen2018` | `ctx_stft`, conditioned | Magnitudes |
# | `ssgan_pit_ii` | {cite:t}`chen2018` | `ctx_stft` | Magnitudes |
# | `ssgan_pit_iii` | {cite:t}`chen2018` | `inst_stft` | Magnitudes |
# | `furcax` | {cite:t}`shi2019` | `ctx_wave` | Waveforms |
# | `conv_tassan` | {cite:t}`deng2020` | `metric_wave` | Waveforms |
#
# Chen's SSGAN-PIT is unrelated to [Zhang's SSGAN](../ssgan/idea.ipynb). None of these replaces anything, and the first four train the discriminator on a squared error (LSGAN) in place of the hinge loss. The
# last is a MetricGAN: it sees estimates beside their targets, and learns to predict a quality score.
# We borrow only this much from Table 1. We chose the separator, the sounds, [the weight λ](idea.ipynb#the-whole-method), L2 as the loss on
# magnitudes, and SI-SNR as the quality score. `pit` and `pit_stft` have no discriminator. Every row trains for half of the benchmark's steps.

# %%
waves = study.base.but(steps=half)
magnitudes = waves.but(loss="l2_freq", loss_options={})
speech = dict(replace=0, conditioned=False, gan="lsgan")
variants = {
    "cbldnn": row(magnitudes, "ctx_stft+pit", **speech | {"conditioned": True}),
    "ssgan_pit_ii": row(magnitudes, "ctx_stft+pit", **speech),
    "ssgan_pit_iii": row(magnitudes, "inst_stft+pit", **speech),
    "pit_stft": row(magnitudes, "pit"),
    "furcax": row(waves, "ctx_wave+pit", **speech),
    "conv_tassan": row(waves, "metric_wave+pit", **speech),
    "ctx_wave+pit": row(waves, "ctx_wave+pit"),  # hinge, I = 3
    "pit": row(waves, "pit"),
}
once = [] if steady else list(variants)
earlier = study.table("adversarial_pit/table1", variants, once=once)
show.scores(earlier, against="pit")

# %% [markdown]
# Table 1 has no scores to set beside these. The paper's claim is in words: the formulation for
# speech does poorly on arbitrary sounds. Its evidence is the $I = 0$ column of [the 24 settings](#all-24-settings), which has no
# PIT term. The three claims below are our own ways to put it to the test.

# %% tags=["hide-input"]
show.verdicts(earlier)

# %% [markdown]
# All five methods for speech score under PIT alone, and so does the paper's own method, *context (waveform) + PIT*. Only one of the five, `conv_tassan`, beats the filter bank.
# It scores about as well as the paper's method, so the first verdict comes almost wholly from `furcax`.
#
# ## What to try next
#
# - Three seeds for the longer trainings too: `-p seeds 0,1,2`.
# - See what the recipe prevents: `-p stabilised False`.
# - Longer runs throughout: `-p steps 10000`.
