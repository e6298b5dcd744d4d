# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Up to five speakers, and how many?
#
# Our small models improve two voices by about 3.6 dB, and five by only about 2 dB. Over three seeds, SVoice has no clear lead over the smaller DPRNN, for any number of speakers. Nor does it have a lead that matters over the still smaller Conv-TasNet. The paper's way of counting the speakers, from outputs that stay silent, beats guessing, but is right for only about four mixtures in ten.
#
# The larger models that ship with lossbench reach 4.8 dB on three voices and 3.7 dB on five, with one seed each.
#
# SVoice trains one model for each number of speakers. This page measures each, then gives a model fewer speakers than it has outputs, and then tries to count them.

# %% tags=["parameters"]
most = 5  # speakers, from 3 to 5
identity = None  # True, False or a weight; None is True at the paper preset
preset = "cpu"  # smoke, cpu, gpu or paper
data = None  # the folder above 2speakers, 3speakers, …; by default, the mini speech
seeds = None  # such as 0,1,2; by default, as recorded
steps = None  # by default, as recorded
retrain = False  # True ignores the records that ship with the book
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %% tags=["hide-input"]
from collections.abc import Callable
from itertools import product

import numpy as np
from IPython.display import display
from lossbench import show, speakers
from lossbench.papers import svoice
from lossbench.training import results
from lossbench.training.stored.lookup import shipped_run

study = show.Study.of(globals(), task="svoice")
(most,) = show.numbers("most", most, int, 3)

# %% [markdown]
# ## Two to five speakers
#
# We repeat the paper's Table 1. Its baselines are DPRNN and Conv-TasNet, a separator made of dilated convolutions. The SVoice models here and on the next page have no identity loss.

# %%
counts, networks = range(2, most + 1), ["svoice", "dprnn", "convtasnet"]
identities = {"svoice": identity, "dprnn": False, "convtasnet": False}
trained = {
    (name, count): svoice.condition(
        study.base, name, speakers=count, identity=identities[name]
    )
    for name, count in product(networks, counts)
}
table1 = {}
for count in counts:
    conditions = {name: trained[name, count] for name in networks}
    table1[count] = study.table(f"svoice/table1_{count}spk", conditions)
show.settings(table1[2])

# %% tags=["hide-input"]
paper, two = show.published("svoice/table1"), table1[2]
shown = [*two.upper, *networks]
left, right = show.panels(1, 2, 3.0, sharey=True)
for name, dash in zip(shown, [":", "--", "-", "-", "-"], strict=True):
    look = dict(ls=dash, marker="o", ms=4, c=show.COLOURS.get(name, "#666666"))
    left.plot(
        counts,
        [table1[k].score(name).mean for k in counts],
        label=show.label(two, name),
        **look,
    )
    right.plot(counts, [paper[f"speakers{k}"][name] for k in counts], **look)
left.set(title="Ours", xlabel="Speakers", ylabel="SI-SNRi (dB)", xticks=counts)
right.set(title="Published, on WSJ0", xlabel="Speakers", xticks=counts)
left.figure.legend(loc="outside lower center", ncols=5, columnspacing=1)
show.finish("""The improvement for each number of speakers, here on the left
and in the paper on the right.""")

sized = {
    k: f"{show.label(two, k)}, {two[k][0].parameters / 1e6:.2f}M"
    for k in networks
}
rows = [
    {"Ours": sized.get(name) or show.label(two, name)}
    | {f"{k} speakers": f"{table1[k].score(name):.1}" for k in counts}
    for name in (*shown, *two.lower)
]
display(
    show.grid(
        rows, f"{show.scope(two)} SI-SNRi in dB. Brackets: 95% intervals."
    )
)
sizes = paper.parameters_m.map("{}M".format, na_action="ignore")
printed = paper.map("{:.1f}".format, na_action="ignore")
rows = [
    {"Published": show.label(two, name), "Size": sizes[name]}
    | {f"{k} speakers": scores[f"speakers{k}"] for k in counts}
    for name, scores in printed.iterrows()
]
show.grid(
    rows,
    "The paper's Table 1. Its authors trained svoice, dprnn for three speakers or more, and convtasnet for four or more. They quote the other models' scores. Their own two-speaker dprnn, in the other tables, scores 18.08.",
)

# %% [markdown]
# SI-SNRi is measured from the mixture, which is worse with every further speaker. So an equal gain with five
# speakers leaves a far less clean voice than with two. As in the paper, the baselines have fewer parameters than SVoice, which may favour it. The one difference below that is above zero is negligible, and among so many comparisons it can come by chance.

# %% tags=["hide-input"]
show.verdicts(list(table1.values()))

# %% [markdown]
# ## Start from a model for fewer speakers
#
# A model that already separates two voices is a good start for three. Only its last layer depends on the number of outputs, so we copy every other weight, repeat that layer's rows, and [fine-tune](../reference/commands.md#fine-tuning).
# That is how we made the models that `lossbench separate --model speech --speakers 3` uses: `speech3` starts from `speech`, `speech4` from `speech3`, and `speech5` from `speech4`. The paper does not do this.

# %% tags=["hide-input"]
rows = []
for count in counts:
    name = speakers.NAMES[count]
    (record,) = results([shipped_run(name)], folder=study.folder)
    small = show.Table.load(f"svoice/table1_{count}spk")
    gains = record.scores.values["si_snr_i"]
    rows.append(
        {
            "Shipped model": f"{name}, for {count} speakers",
            "Its own steps": f"{record.run.steps:,}",
            "SI-SNRi": float(gains.mean()),
            "Small svoice": small.score("svoice").mean,
            "Fixed filter bank": small.score("filter_bank").mean,
        }
    )
display(
    show.grid(
        rows,
        f"""SI-SNRi in dB, recorded on {len(gains)} test mixtures of real voices,
        with one seed for each shipped model. Small svoice is the model of the first table, at the cpu preset.""",
    )
)

# %% [markdown]
# The shipped models are also larger than the small ones, and have trained for far longer in all. So the table shows what you get with them, and not how much of that comes from the start.

# %% tags=["hide-input"]
models = study.models(table1[3], ["svoice"]) | {"speech3": speakers.model(3)}
clip, credit = study.credited_excerpt(trained["svoice", 3], 0)
show.separations(clip, models, credit)

# %% [markdown]
# ## More outputs than speakers
#
# We score each trained model again, on mixtures with another number of speakers. Each speaker gets the output that suits
# them best, and spare outputs are dropped. This repeats the paper's Table 6.


# %%
def row(name: str, outputs: int) -> str:
    return f"{name} with {outputs} outputs"


both, tried = ["svoice", "dprnn"], {}
for count in counts:
    trial = {"speakers": count}
    conditions = {
        row(name, outputs): trained[name, outputs].but(trial=trial)
        for name, outputs in product(both, counts)
    }
    tried[count] = study.table(f"svoice/table6_{count}spk", conditions)


# %% tags=["hide-input"]
def squares(cell: Callable, published: str, unit: str, ylabel: str) -> None:
    """`cell(name, outputs, speakers)` as heat maps, beside a published table."""
    sizes, panels = [str(k) for k in counts], iter(show.panels(2, 2, 4.4))
    paper = show.published(published)[[f"speakers{k}" for k in counts]]
    for name in both:
        ours = [[cell(name, c, k) for k in counts] for c in counts]
        theirs = paper.loc[name][: len(counts)]
        for title, values in {"Ours": ours, "Published": theirs}.items():
            show.heat_map(axes := next(panels), values, sizes, sizes)
            axes.set_title(f"{title}: {name}, {unit}")
            axes.set(xlabel="Speakers", ylabel=ylabel)
    show.finish("""Each column is the true number of speakers in a mixture. Our
    results stand beside the paper's, each with its own colour scale.""")


squares(
    lambda name, c, k: tried[k].score(row(name, c)).mean if k <= c else np.nan,
    "svoice/table6",
    "SI-SNRi (dB)",
    "Outputs",
)

show.verdicts(tried[2])

# %% [markdown]
# With two speakers, five outputs cost a model about half of its score. With more speakers, a spare output can even raise the score, but we keep the best of the outputs, which inflates it.
#
# ## Counting by silent outputs
#
# The paper observes that spare outputs seem relatively silent. So it runs the largest model first. If any output's
# power is under a threshold, it tries the next smaller model, and so on down to two speakers. We measure that
# power relative to the largest sample of any output, and choose a threshold for each network and seed on the validation mixtures.

# %%
trials = {}
for name, seed in product(both, study.seeds):
    by_size = [trained[name, count].but(seed=seed) for count in counts]
    trials[name, seed] = study.results(svoice.counting_trials(by_size))
counted = {key: svoice.counted(records) for key, records in trials.items()}

# %% [markdown]
# As in the paper's Table 7, each column is a true number of speakers, and shows our guesses for it.

# %% tags=["hide-input"]
guesses = {  # each [seed, mixture]
    (name, k): np.stack([counted[name, x].guesses[k] for x in study.seeds])
    for name, k in product(both, counts)
}
squares(
    lambda name, c, k: 100 * np.mean(guesses[name, k] == c),
    "svoice/table7",
    "% of mixtures",
    "Counted as",
)

right = {
    name: np.hstack([guesses[name, k] == k for k in counts]) for name in both
}
show.say(f"""Our SVoice counts **{right["svoice"].mean():.0%}** of the test
mixtures correctly, and our DPRNN {right["dprnn"].mean():.0%}, where guessing
gets {1 / len(counts):.0%}.""")

# %% [markdown]
# The threshold has little to work with. In our short runs, a spare output is only a few decibels quieter than a used one.

# %% tags=["hide-input"]
panels = show.panels(1, len(counts) - 1, 2.5, sharey=True)
threshold, levels, _ = counted["svoice", study.seeds[0]]
for axes, c in zip(panels, counts[1:], strict=True):
    axes.boxplot(
        [levels[k][c] for k in counts], positions=counts, showfliers=False
    )
    axes.axhline(threshold, color="#666666", ls=":")
    axes.set(title=f"svoice with {c} outputs", xlabel="Speakers")
panels[0].set_ylabel("Quietest output (dB)")
panels[-1].legend(axes.lines[-1:], ["Threshold"], loc="lower right")
show.finish("""The level of the quietest output, for each true number of
speakers, with the first seed. Counting works only if it falls under the threshold whenever an
output is spare.""")

# %% [markdown]
# This table shows how much of the score is lost by guessing the number. Where the chosen model has too few outputs, some speakers are scored on the same one.

# %% tags=["hide-input"]
paper, rows = show.published("svoice/table7"), []
for name in both:
    known, automatic = {}, {}
    for k in counts:
        records = [tried[k][row(name, c)] for c in counts]
        gains = np.array(  # [outputs, seed, mixture]
            [
                [x.scores.values["si_snr_i"].mean(1) for x in xs]
                for xs in records
            ]
        )
        known[k] = gains[k - 2]
        automatic[k] = np.choose(guesses[name, k] - 2, gains)
    for how, scores in {"known": known, "automatic": automatic}.items():
        theirs = paper[paper.row == how].loc[name]
        line = {"Count": f"{name}, {how}"}
        line |= {f"{k} speakers": float(scores[k].mean()) for k in counts}
        rows.append(
            line | {f"Publ. {k}": theirs[f"speakers{k}"] for k in counts}
        )
display(
    show.grid(
        rows,
        "SI-SNRi in dB, averaged over the seeds. Publ. marks published values.",
    )
)
show.verdicts(tried[3])  # these claims pool the mixtures of every size

# %% [markdown]
# [The next page](counting.ipynb) compares this way of counting with two that work better for us.
#
# ## What to try next
#
# - With the identity loss, as in the paper: `-p identity True`.
# - A longer training, in which spare outputs may learn to fall silent: `-p steps 20000`.
