# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # When the voices change places
#
# SVoice's identity loss does not reduce swaps between speakers in our small models. The share of spoken segments that are on the wrong output changes negligibly, and about half of the mixtures still have a swap.
#
# A separator can pull two voices cleanly apart at every moment, and still fail, because they swap outputs halfway through. That is an *identity switch*, and the identity loss is meant to prevent it.

# %% tags=["parameters"]
example = 71  # a test mixture; this one was picked for its clear switch
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # a folder of WSJ0-2mix; by default, the mini speech
seeds = None  # such as 0,1,2; by default, as recorded
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %% tags=["hide-input"]
import numpy as np
import torch
from IPython.display import display
from lossbench import metrics, models, show
from lossbench.papers import svoice
from lossbench.separate import separate

study = show.Study.of(globals(), task="svoice")

# %%
conditions = {
    "svoice": svoice.condition(study.base, identity=True),
    "svoice-identity": svoice.condition(study.base, identity=False),
    "dprnn+identity": svoice.condition(study.base, "dprnn", identity=True),
    "dprnn": svoice.condition(study.base, "dprnn", identity=False),
}
table = study.table("svoice/figure5", conditions)
show.settings(table)

# %% [markdown]
# ## Hear a switch
#
# The timeline shows which speaker each output holds, in every quarter of a second. Play one
# output from start to end, and compare it with the two references. We chose this mixture because
# `svoice-identity`, the model without the identity loss, makes one clean switch in it. It says nothing about which model is better.

# %% tags=["hide-input"]
clip, credit = study.credited_excerpt(study.base, example)
names, rate = list(show.source_names(clip).values()), 8000
groups, holders = {}, {}
for name, model in study.models(table, ["svoice-identity", "svoice"]).items():
    stems = show.matched(clip, model)
    switches = metrics.identity_switches(
        stems[None, :, 0], clip.sources[None, :, 0], sample_rate=rate
    )
    title = show.label(table, name)
    holders[title] = switches.holders[0]
    groups[title] = {"output 1": stems[0], "output 2": stems[1]}
if groups:
    show.timeline(holders, 0.25, names)
    truth = dict(zip(names, clip.sources, strict=True)) | {
        "mixture": clip.mixture
    }
    groups = {name: clips | truth for name, clips in groups.items()}
    display(
        show.player(
            groups,
            rate,
            credit,
            listen="Stay on one output, and listen for the moment when its voice changes.",
        )
    )
else:
    show.say("The book has no weights for these. Set `retrain` to hear them.")

# %% [markdown]
# ## Counting them
#
# As in the paper, we match outputs to speakers afresh in every 0.25 s, and a mixture counts as
# switching if any match changes. Unlike the paper, we do not match a speaker who is pausing: there is
# no right answer then. If only one person is speaking, we [assign them the louder output](../reference/svoice.md#scores). We test the measure by swapping two true voices after two seconds.

# %%
voices = clip.sources[None, :, 0]  # [batch, speaker, time]
before, after = voices.tensor_split([2 * rate], -1)
planted = torch.cat([before, after.flip(1)], -1)
for estimate in voices, planted:
    switches = metrics.identity_switches(estimate, voices, sample_rate=rate)
    print(
        f"switched: {switches.switched.item()}, astray: {switches.astray.item():.0%}"
    )

# %% [markdown]
# One wrong segment is enough to make a mixture count. So we also give the share of spoken segments that are *astray*: not on
# their speaker's usual output.
#
# ## The identity loss
#
# First train a network to name the training speakers, from half a second of speech, and freeze it. Call its
# last hidden layer $G$. Then cut each output, and the speaker that it was matched to, into half seconds $j$, and ask that they
# sound like the same person:
#
# $$\mathcal L_\text{ID} = \operatorname*{mean}_{k, j} \big(G(\hat s^{\,j}_{\pi(k)}) - G(s^{\,j}_k)\big)^2$$
#
# A network that had learnt nothing would make this loss mere noise. So test it first.

# %% tags=["hide-input"]
report = study.speaker_network().report
tests = {
    "Training speakers, by its classifier": "known",
    "Unheard speakers, by the nearest mean embedding": "new",
}
show.grid(
    (
        {
            "Whose segments": title,
            "Speakers": report[k]["speakers"],
            "Segments": report[k]["segments"],
            "Right": f"{report[k]['accuracy']:.0%}",
            "Chance": f"{1 / report[k]['speakers']:.1%}",
        }
        for title, k in tests.items()
    ),
    f"The VGG11 speaker network of the {study.base.preset} preset, on half-second "
    "segments from the last fifth of each file, which it never trained on.",
)

# %% [markdown]
# The `mini` corpus has one recording of each speaker, so the network may know them partly by their microphone.
#
# ## Does it help?
#
# The paper's Figure 5 shows fewer switching mixtures with the loss, for both networks.

# %% tags=["hide-input"]
columns = [
    ("switch_rate", "Mixtures with a switch (%)", 100),
    ("astray_rate", "Segments astray (%)", 100),
    ("si_snr_i", "SI-SNRi (dB)", 1),
]
shown = [*conditions, "irm"]
panels = show.panels(1, 3, 2.4, sharey=True)
for axes, (metric, title, scale) in zip(panels, columns, strict=True):
    for y, name in enumerate(shown):
        mean, low, high, _ = table.score(name, metric).times(scale)
        colour = show.COLOURS.get(table[name][0].run.model, "#666666")
        axes.errorbar(
            mean,
            y,
            xerr=[[mean - low], [high - mean]],
            fmt="o",
            c=colour,
            clip_on=False,
        )
    axes.set(xlabel=title, xlim=(0, None), ylim=(y + 0.6, -0.6))
    axes.grid(axis="y")
panels[0].set_yticks(range(len(shown)), [show.label(table, k) for k in shown])
show.finish("""Separation and identity switches, with and without the identity
loss. The bars are 95% intervals, and fewer switches are better.""")

show.verdicts(table)

# %% [markdown]
# ## Weak separation looks like switching
#
# Where both outputs still hold both voices, the match is close to a coin toss. Each point below is one test mixture.

# %% tags=["hide-input"]
values = table["svoice"][0].scores.values
gain, astray = values["si_snr_i"].mean(1), values["astray_rate"][:, 0]
(axes,) = show.panels(height=2.6)
axes.plot(gain, 100 * astray, ".", color=show.COLOURS["svoice"])
axes.set(
    xlabel="SI-SNRi of svoice, first seed (dB)", ylabel="Segments astray (%)"
)
show.finish("""Each point is one test mixture. Those that are separated
poorly, on the left, have more segments on the wrong output.""")
switched = values["switch_rate"][np.argsort(gain), 0]
worse, better = (each.mean() for each in np.array_split(switched, 2))
show.say(f"""In the better-separated half of the mixtures, {better:.0%} switch, and in
the other half {worse:.0%}. The ideal mask's rate is
{table.score("irm", "switch_rate").mean:.0%}, which is how often the measure reports a false switch.""")

# %% [markdown]
# Poor separation looks like switching, and a switch also lowers a mixture's score. So read a switch rate beside SI-SNRi.
#
# [The next page](larger.ipynb) repeats the comparison with a model that separates far better.
#
# ## A long conversation
#
# `lossbench separate` takes a long recording in chunks of 30 s that overlap by 2 s, and each chunk's outputs may come in either
# order. It [puts them in the order of the chunks before](../reference/svoice.md#long-recordings). To
# try that, two test speakers repeat their lines at random moments, with pauses and overlaps, for five minutes.

# %% tags=["hide-input"]
shipped, rng = models.load("speech"), np.random.default_rng(0)
count, seconds = (2, 40) if preset == "smoke" else (6, 300)
length, talks, rows = seconds * rate, {}, []
for index in range(count):
    pair, _ = study.credited_excerpt(study.base, index)
    talk = torch.zeros(2, length)
    for track, line in zip(talk, pair.sources[:, 0], strict=True):
        at = int(rng.uniform(0, 4) * rate)
        while at + len(line) < length:
            track[at : at + len(line)] = line
            at += len(line) + int(rng.uniform(0, 4) * rate)
    stems = separate(shipped, talk.sum(0)[None], rate)[None, :, 0]
    switches = metrics.identity_switches(stems, talk[None], sample_rate=rate)
    gain = metrics.matched_si_snr(stems, talk[None]).improvement.mean()
    who = list(show.source_names(pair).values())
    talks[index] = switches.holders[0], who
    rows.append(
        {
            "Conversation": " and ".join(who),
            "SI-SNRi, dB": float(gain),
            "Segments astray": f"{switches.astray.item():.0%}",
        }
    )
show.timeline({"The first conversation": talks[0][0]}, 0.25, talks[0][1])
show.grid(
    rows,
    "The shipped speech model, on the speakers of the first test mixtures.",
)

# %% [markdown]
# A swap between two chunks would show as a block of 28 s in the wrong colour. The table also shows this small
# model's limit. It cannot keep some pairs of voices apart even within one chunk, and no way of joining chunks repairs that.
#
# ## What to try next
#
# - Another mixture: `-p example 3`.
# - A heavier identity loss, on [the benchmark page](benchmark.ipynb): `-p identity 0.5`.
