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
# Yes. After a soft mask, losses on waveforms lead their twins on spectrograms by a little. After the [Wiener filter](../reference/models.md#After-the-model) that lead is gone, and our ranking is much nearer to that of [Gusó (2020)](../references.bib#guso2020). So compare losses with the filter that you will use.

# %% tags=["parameters"]
losses = "all"  # the thesis's 18; or such as l2_freq,log_l1_freq
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a MUSDB18(-HQ) folder
seeds = None  # such as 0,1,2
retrain = False  # True ignores the shipped records
device = "auto"  # where to run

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
# We repeat [the benchmark](benchmark.ipynb) in stereo, with one run in each fold and the rates from its wider search, which was in mono. Our songs are mono, so we pan each stem to a random position. That is easier than real stereo, and overstates what the Wiener filter gains.

# %%
stereo = dict(model_options={"channels": 2}, sdr_only=True)
rows = {
    name: (run.but(**stereo), "wiener")
    for name, run in study.tuned(chosen, widen=True).items()
}
control = {
    "equaliser": (study.base.but(**stereo).oracle("equaliser"), "wiener")
}
once = guso.once_a_fold(study, rows)
table = study.table("guso/stereo", rows | control, once=once)

# %% [markdown]
# ## Hear it
#
# This is the `l2_freq` model after each filter. Use headphones.

# %% tags=["hide-input"]
FILTERS = {"No filter": "none", "Soft mask": "softmask", "Wiener": "wiener"}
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
        for name in ["irm", *names, "equaliser", "mixture"]
    ),
    f"""SDR in dB. A stronger tint is a higher score. The floor and the ceiling
    have no filter. The published values follow the Wiener filter. {show.scope(table)}""",
    shaded=[*filters, "Published"],
)

# %% tags=["hide-input"]
means = pd.DataFrame(
    {title: {k: each.mean(k) for k in names} for title, each in filters.items()}
)
agreement = means.assign(Published=thesis.sdr).corr("spearman").Published
show.grid(
    [agreement.drop("Published").to_dict()],
    "Spearman's rank correlation with the thesis. It has no interval.",
)

# %% [markdown]
# Losses on masks come last after either filter. With none, SI-SDR fails, since it leaves the outputs' level free. So does `cross_entropy`, which trains the masks as logits.
#
# ## Verdicts

# %% tags=["hide-input"]
show.verdicts(table)

# %% [markdown]
# The filter explains only some of our disagreement with the thesis. `l1_time` and `l2_time` fail there and do well here, and `log_l1_freq`, which shares its first place, is in our lower half. We have not tested its real stereo, larger model or longer training.
