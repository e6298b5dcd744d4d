# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # In stereo, does the filter change the ranking?
#
# Yes. After a soft mask, losses on waveforms lead their twins on spectrograms by a little. After the Wiener filter that lead is gone, and our ranking is much nearer to the thesis's.
# Losses on masks come last after either filter. So compare losses with the filter that you will use.
#
# [Our benchmark](benchmark.ipynb) agrees little with the thesis of {cite:t}`guso2020`. One suspect is what follows the model. We separate mono and apply a [soft mask](../basics/masks.ipynb#making-the-stems-add-up). The thesis separates stereo and applies a
# [Wiener filter](../reference/models.md#after-the-model), which also uses each source's position from left to right. So here we train the 18 losses in stereo, and score each model three times: with no filter, after the soft mask, and after the Wiener filter.

# %% tags=["parameters"]
losses = "all"  # the thesis's 18; or such as l2_freq,log_l1_freq
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a MUSDB18(-HQ) folder; by default, the mini songs
seeds = None  # such as 0,1,2; by default three, or one in each fold
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
import pandas as pd
from IPython.display import display
from lossbench import show
from lossbench.papers import guso

study = show.Study.of(globals())
thesis = show.published("guso/table4")
chosen = [k for k in study.losses if losses != "all" or k in thesis.index]

# %% [markdown]
# ## The experiment
#
# Our songs are mono, so we pan each stem to a random position. That is easier than real stereo, and it overstates what the Wiener filter gains.
# The model, the steps and the three folds are the benchmark's, with one run in each fold.
#
# Each loss takes its learning rate from [the benchmark's wider search](benchmark.ipynb#learning-rates), which goes on until the best rate lies inside the grid. That search is in mono, on the validation song.

# %%
stereo = dict(model_options={"channels": 2}, sdr_only=True)
rows = {
    name: (run.but(**stereo), "wiener")
    for name, run in study.tuned(chosen, widen=True).items()
}
table = study.table("guso/stereo", rows, once=guso.once_a_fold(study, rows))
show.settings(table)

# %% [markdown]
# ## Hear it
#
# This is one model, trained with `l2_freq`, after each filter. Use headphones.

# %% tags=["hide-input"]
FILTERS = {
    "No filter": "none",
    "Soft mask": "softmask",
    "Wiener filter": "wiener",
}
names = table.ranked()
baseline = "l2_freq" if "l2_freq" in table else names[0]
for model in study.models(table, [baseline]).values():
    song = study.excerpt(1, like=model)
    stems = {"reference": song.sources}
    stems |= {k: show.matched(song, model, x) for k, x in FILTERS.items()}
    clips = {
        source: {"mixture": song.mixture} | {k: x[n] for k, x in stems.items()}
        for n, source in enumerate(model.sources)
    }
    display(show.player(clips, model.sample_rate, study.credit(song)))

# %% [markdown]
# ## One model, three scores

# %% tags=["hide-input"]
filters = {title: table.after(name) for title, name in FILTERS.items()}
show.grid(
    (
        {"Loss": show.label(table, name)}
        | {title: each.mean(name) for title, each in filters.items()}
        | {"Published": thesis.sdr.get(name)}
        for name in ["irm", *names, "mixture"]
    ),
    f"""SDR in dB. A stronger tint is a higher score. The floor and the ceiling
    have no filter. The published values are the thesis's Table 4: a far larger
    model on MUSDB18, after the Wiener filter. {show.scope(table)}""",
    shaded=[*filters, "Published"],
)

# %% [markdown]
# ## Which differences hold under every filter?

# %% tags=["hide-input"]
gaps = {
    name: {k: each.difference(name, baseline) for k, each in filters.items()}
    for name in names
    if name != baseline
}
words = {"holds": "better", "reversed": "worse", "negligible": "negligible"}
lines = []
for name, each in gaps.items():
    verdict, *others = {gap.verdict for gap in each.values()}
    always = "" if others else words.get(verdict, "")
    cells = {title: f"{gap:+}" for title, gap in each.items()}
    lines.append({"Loss": name} | cells | {"Under all three": always})
show.grid(
    lines,
    f"""Each loss's SDR less that of {baseline}, in dB, with paired 95%
    intervals that do not allow for their number. The last column is blank
    unless all three intervals give the same clear answer.""",
)

# %% [markdown]
# Only two differences from `l2_freq` are clear under all three: `l1_mask` and `cross_entropy` are worse. `l2_mask` is about as far behind, but after the Wiener filter its interval includes zero.
# No loss is clearly better under all three. The two forms of SI-SDR are ahead after either filter, and fail with none, since they leave the outputs' level free.
# With no filter, `cross_entropy` is under the floor too: it trains the masks as logits, which are not shares of the mixture until a filter normalises them.
#
# ## Does the Wiener filter bring us nearer to the thesis?
#
# A rank correlation of 1 means the same order, and 0 means no relation.

# %% tags=["hide-input"]
means = pd.DataFrame(
    {title: {k: each.mean(k) for k in names} for title, each in filters.items()}
)
agreement = means.assign(Published=thesis.sdr).corr("spearman")
show.grid(
    ({"Ranking": k} | row.to_dict() for k, row in agreement.iterrows()),
    "Spearman's correlation of the losses' mean scores.",
)

# %% tags=["hide-input"]
show.verdicts(table)

# %% [markdown]
# The correlation with the thesis rises from about none with no filter, to weak after the soft mask, to strong after the Wiener filter. Those correlations have no interval. The last claim above tests one part of the change:
# the Wiener filter adds more to the losses on spectrograms than to their twins on waveforms.
#
# So the filter explains some of our disagreement with the thesis, and not all of it. `l1_time` and `l2_time` fail there and do well here, and `log_l1_freq`, which shares the thesis's first place, is in our lower half.
# We have not tested the other differences: its real stereo, its larger model and its far longer training.
#
# ## What to try next
#
# - Real stereo, [on a GPU](../start/full_size.md): `-p preset gpu`.
# - More runs of the pair that interests you: `-p losses sisdr_freq,sisdr_time -p seeds 0,1,2`.
