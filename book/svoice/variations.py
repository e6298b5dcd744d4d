# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Kernels, noise and shifts
#
# Averaging a model's outputs over shifted copies of its input gains as much as 0.3 dB, with no more training. Shorter encoder filters score higher, and in noise the difference between SVoice and DPRNN is negligible. All of this is measured on our small models, with three seeds each.
# This page repeats those three experiments of the paper.

# %% tags=["parameters"]
kernels = None  # by default 16,32,64,128; at paper, 2,4,8,16
speakers = "2,3,4,5"  # for the shifts
identity = None  # True, False or a weight; None is True at the paper preset
wham = None  # a WHAM! folder, to go with data
whamr = None  # a WHAMR! folder, to go with data
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # the folder above 2speakers, 3speakers, …; by default, the mini speech
seeds = None  # such as 0,1,2; by default, as recorded
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %% tags=["hide-input"]
from functools import partial

import numpy as np
from IPython.display import display
from lossbench import show
from lossbench.papers import svoice
from lossbench.training import Run

study = show.Study.of(globals(), task="svoice")
if kernels is None:
    kernels = "2,4,8,16" if preset == "paper" else "16,32,64,128"
kernels = show.numbers("kernels", kernels, int, 2)
speakers = show.numbers("speakers", speakers, int, 2)

# %% [markdown]
# Here are the conditions of all three. With `data`, the noisy ones also need the folders `wham` and `whamr`.

# %%
by_kernel = {
    f"kernel={k}": svoice.condition(study.base, kernel=k, identity=False)
    for k in kernels
}


def rivals(count: int) -> dict[str, Run]:
    """SVoice and DPRNN, for this many speakers."""
    condition = partial(svoice.condition, study.base, speakers=count)
    return {
        "svoice": condition(identity=identity),
        "dprnn": condition("dprnn", identity=False),
    }


pair = rivals(2)
by_place = {
    "wham": {k: svoice.noisy(run, wham) for k, run in pair.items()},
    "whamr": {
        k: svoice.noisy(run, whamr, rooms=True) for k, run in pair.items()
    },
}
by_count = {count: rivals(count) for count in speakers}

# %% [markdown]
# ## The kernel
#
# The *kernel* size is the length of the encoder's filters, and the encoder's stride is half of it. So a kernel of half the length gives the LSTMs twice as many frames, and costs about twice the time.
# DPRNN's authors found the shortest kernel best. The paper's Table 3 finds that SVoice does not need it, and
# its Figure 4 that longer kernels train faster. The kernels that we try are eight times as long as those that they try, and these runs have half the usual steps.

# %%
conditions = {name: study.lasting(run, 2000) for name, run in by_kernel.items()}
table = study.table("svoice/table3", conditions)
show.settings(table)

# %% tags=["hide-input"]
by_step, by_time = show.panels(1, 2, 2.8, sharey=True)
for name in conditions:
    record = table[name][0]
    steps_done, scores = (
        np.array(record.validation["step"]),
        record.validation["si_snr_i"],
    )
    by_step.plot(steps_done, scores, ".-", label=name)
    by_time.plot(
        steps_done / record.run.steps * record.wall_seconds / 60, scores, ".-"
    )
by_step.set(xlabel="Step", ylabel="Validation SI-SNRi (dB)")
by_time.set(xlabel="Training time (minutes), roughly", xlim=(0, None))
by_step.figure.legend(loc="outside lower center", ncols=len(conditions))
show.finish("""The first seed's validation scores for each kernel length,
against steps and against time. A shorter kernel makes more frames, so each step takes
longer.""")

display(show.scores(table))
rows = (
    {"Published": name}
    | {k.replace("kernel", "kernel="): x for k, x in row.items()}
    for name, row in show.published("svoice/table3").iterrows()
)
display(
    show.grid(rows, "The paper's Table 3, in dB. It quotes the two baselines.")
)
show.verdicts(table)

# %% [markdown]
# In each of our three seeds, every halving of the kernel raises the test score, as for the paper's DPRNN. The longest kernel clearly costs more than 1 dB, and for the two in between we cannot tell whether they do. But our encoder's 48 numbers for each frame cannot encode 64 or 128 samples without loss, which handicaps those kernels. The paper's 128 filters
# are ample for all of its own.
#
# ## Noise and reverberation
#
# WHAM! {cite:p}`wichern2019` adds background noise to two speakers, and WHAMR! {cite:p}`maciejewski2020` also
# puts them in a room. The targets are the voices without reverberation, so a model must remove the noise and the
# reverberation too. We make [the same from the `mini` corpora](../reference/data.md#the-mini-speech), with rain, fire,
# waves and helicopters for noise. We repeat the paper's Table 4, again with half the steps.

# %%
tables = {}
for place, noisy in by_place.items():
    conditions = {name: study.lasting(run, 2000) for name, run in noisy.items()}
    tables[place] = study.table(f"svoice/table4_{place}", conditions)

# %% tags=["hide-input"]
paper, first = show.published("svoice/table4"), tables["wham"]
titles = {"wham": "Noise", "whamr": "Noise and rooms"}
names = *first.upper, *pair, *paper.index, *first.lower
rows = {name: {"Condition": show.label(first, name)} for name in names}
for place, each in tables.items():
    for name in each.rows:
        rows[name][titles[place]] = each.score(name)
for name, row in paper.iterrows():
    rows[name] |= {"Publ. WHAM!": row.wham, "Publ. WHAMR!": row.whamr}
caption = f"{show.scope(first)} SI-SNRi in dB. Brackets: 95% intervals."
display(show.grid(rows.values(), caption))
show.verdicts(list(tables.values()))

# %% [markdown]
# Removing noise counts as an improvement too, so these scores do not compare with those on clean speech.

# %% tags=["hide-input"]
for model in study.models(tables["whamr"], ["svoice"]).values():
    clip, credit = study.credited_excerpt(by_place["whamr"]["svoice"], 0)
    display(
        show.separations(clip, {"svoice": model}, credit, postfilter="none")
    )

# %% [markdown]
# ## Shifts
#
# A separator's answer depends a little on where the recording starts. So rotate the mixture in time by a random
# amount, as `torch.roll` does, separate it, and rotate the outputs back. Then put the outputs in the order of the
# unshifted ones, and average. This repeats the paper's Table 5. Each shift costs another separation, so at `cpu` we
# score the first 52 test mixtures.

# %%
tables = {}
for count, unshifted in by_count.items():
    conditions = {name: svoice.shifted(run) for name, run in unshifted.items()}
    tables[count] = study.table(f"svoice/table5_{count}spk", conditions)

# %% tags=["hide-input"]
shifts, paper = [0, 3, 5, 7, 10, 15, 20], show.published("svoice/table5")
left, right = show.panels(1, 2, 2.8, sharey=True)
rows = []
for count, each in tables.items():
    for name, dash in zip(pair, ["-", "--"], strict=True):
        title = f"{name}, {count} speakers"
        scores = np.array(
            [
                [x.scores.values[f"si_snr_i_shifts{k}"] for x in each[name]]
                for k in shifts
            ]
        )
        ours = scores.mean((1, 2, 3))
        theirs = paper[paper.speakers == count].loc[name].to_numpy()[1:]
        look = dict(ls=dash, marker=".", c=f"C{count - 2}")
        left.plot(shifts, ours - ours[0], label=title, **look)
        right.plot(shifts, theirs - theirs[0], **look)
        rows.append(
            {"Shifts": title}
            | {str(k): float(x) for k, x in zip(shifts, ours, strict=True)}
            | {"Published": f"{theirs[0]:.2f} to {theirs[-1]:.2f}"}
        )
left.set(
    title="Ours", xlabel="Shifts", ylabel="Gain in SI-SNRi (dB)", xticks=shifts
)
right.set(title="Published", xlabel="Shifts", xticks=shifts)
left.figure.legend(loc="outside lower center", ncols=len(tables))
show.finish("""What averaging over shifted copies of the mixture adds to the
score, here and in the paper.""")
display(show.grid(rows, "Our SI-SNRi in dB."))
show.verdicts(list(tables.values()))

# %% [markdown]
# ## What to try next
#
# - Shifts on your own recording: `lossbench separate talk.wav --model speech --shifts 5 --out voices`.
# - A shorter kernel: `-p kernels 8,16`.
