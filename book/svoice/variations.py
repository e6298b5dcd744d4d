# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Depth, kernels, noise and shifts
#
# In a deeper network, we still cannot tell whether the multi-scale loss helps. Shorter filters score higher. In noise, SVoice and DPRNN are level.
# Averaging over shifted copies of the input gains about 0.2 dB, with no more training.

# %% tags=["parameters"]
pairs = None  # of blocks in the deeper network; by default, at least 3
kernels = None  # by default 16,32,64,128; at paper, 2,4,8,16
speakers = "2,3,4,5"  # for the shifts
identity = None  # True, False or a weight; None is True only at paper
wham = None  # a WHAM! folder, needed with data
whamr = None  # a WHAMR! folder, needed with data
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # the folder above 2speakers, 3speakers, …; by default, the mini speech
seeds = None  # such as 0,1,2; by default, as recorded
steps = None  # by default, as recorded
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %% tags=["hide-input"]
from functools import partial

from IPython.display import display
from lossbench import models, show
from lossbench.papers import svoice

study = show.Study.of(globals(), task="svoice")
if pairs is None:
    pairs = max(3, study.base.model_config()["pairs"])
if kernels is None:
    kernels = "2,4,8,16" if preset == "paper" else "16,32,64,128"
(pairs,) = show.numbers("pairs", pairs, int, 2)
kernels = show.numbers("kernels", kernels, int, 2)
speakers = show.numbers("speakers", speakers, int, 2)

# %%
plain = partial(svoice.condition, identity=False)
deep = study.base.but(model_options=study.base.model_options | {"pairs": pairs})
by_loss = {
    "multi-scale": plain(deep),
    "last scale only": plain(deep, multi_scale=False),
}
by_kernel = {f"kernel={k}": plain(study.base, kernel=k) for k in kernels}
rivals = {
    k: {
        "svoice": svoice.condition(study.base, speakers=k, identity=identity),
        "dprnn": plain(study.base, "dprnn", speakers=k),
    }
    for k in (2, *speakers)
}
by_place = {
    "wham": {k: svoice.noisy(x, wham) for k, x in rivals[2].items()},
    "whamr": {
        k: svoice.noisy(x, whamr, rooms=True) for k, x in rivals[2].items()
    },
}

# %% [markdown]
# ## A deeper network
#
# [The benchmark's network](benchmark.ipynb) has two pairs of blocks, so the multi-scale loss adds only one term. With three pairs, any gain is still unlikely to reach 1 dB.
# The paper has six (`-p pairs 6`), and its early blocks may need the help more.

# %%
table = study.table("svoice/deeper", by_loss)
display(show.settings(table), show.scores(table), show.verdicts(table))

# %% [markdown]
# ## The kernel
#
# The *kernel* size is the length of the learnt filters. Halving it gives the LSTMs twice as many frames, and about doubles the time.
# The paper's Table 3 finds that SVoice, unlike DPRNN, does not need the shortest. Our kernels are eight times as long as its own, and these runs have half the usual steps.

# %%
conditions = {name: study.lasting(run, 2000) for name, run in by_kernel.items()}
table = study.table("svoice/table3", conditions)
display(show.scores(table), show.verdicts(table))

# %% tags=["hide-input"]
paper = show.published("svoice/table3").rename_axis("Published").reset_index()
show.grid(paper.to_dict("records"), "The paper's Table 3: SI-SNRi in dB.")

# %% [markdown]
# Every halving raises our score. But our 48 filters cannot encode 64 or 128 samples without loss, which handicaps those kernels. The paper's 128 are ample for all of its own.
#
# ## Noise and reverberation
#
# WHAM! [(Wichern et al., 2019)](../references.bib#wichern2019) adds noise to two speakers, and WHAMR! [(Maciejewski et al., 2020)](../references.bib#maciejewski2020) also puts them in a room. The targets are the *dry* voices, without the room's reverberation.
# We make [the same from the `mini` corpora](../reference/data.md#The-mini-speech), and repeat the paper's Table 4 with half the steps. Removing noise counts as an improvement too, so these scores do not compare with those on clean speech.

# %%
tables = {}
for place, noisy in by_place.items():
    conditions = {name: study.lasting(run, 2000) for name, run in noisy.items()}
    tables[place] = study.table(f"svoice/table4_{place}", conditions)

# %% tags=["hide-input"]
paper, first = show.published("svoice/table4"), tables["wham"]
rows = (
    {
        "Condition": show.label(first, name),
        "Noise": first.score(name),
        "Noise and rooms": tables["whamr"].score(name),
        "Published WHAM!": paper.wham.get(name),
        "Published WHAMR!": paper.whamr.get(name),
    }
    for name in (*first.upper, *first.trained, *first.lower)
)
caption = f"{show.scope(first)} SI-SNRi in dB. Brackets: 95% intervals."
display(show.grid(rows, caption), show.verdicts(list(tables.values())))

# %% [markdown]
# Here is a mixture with noise and a room. The model is the shipped `speech`, which is not in the table, and has heard only clean voices.

# %% tags=["hide-input"]
clip, credit = study.credited_excerpt(by_place["whamr"]["svoice"], 0)
shipped = {"speech": models.load("speech")}
hint = "Compare speech with the mixture and the dry reference."
show.separations(clip, shipped, credit, postfilter="none", listen=hint)

# %% [markdown]
# ## Shifts
#
# A separator's answer depends a little on where the recording starts. So rotate the mixture in time by a random amount, separate it, rotate the outputs back, match their order, and average.
# Each shift costs another separation. In the paper's Table 5, 20 shifts gain 0.1 to 0.6 dB. Our verdicts average over SVoice and DPRNN. For your own recording, give `lossbench separate` the option `--shifts 5`.

# %%
shifted = []
for k in speakers:
    conditions = {name: svoice.shifted(run) for name, run in rivals[k].items()}
    shifted.append(study.table(f"svoice/table5_{k}spk", conditions))
show.verdicts(shifted)
