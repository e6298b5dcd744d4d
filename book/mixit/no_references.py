# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # When there are no references
#
# Without clean sources, a score called MoMi is a rough guide to which clips a MixIT model separates well. We cannot tell whether it also shows which of two models is better.
# This page tests that score, and then listens to unfamiliar audio, with the models of [the benchmark](benchmark.ipynb).

# %% tags=["parameters"]
preset = "cpu"  # this chooses only the audio
runs = "runs"  # the rows are the benchmark's last ones here, or else the book's

# %% tags=["hide-input"]
import numpy as np
import torch
from IPython.display import display
from lossbench import metrics, show
from lossbench.papers import mixit

study = show.Study.of(globals(), task="mixit")
own = (study.folder / "tables" / "mixit.json").exists()
table = show.Table.load("mixit", study.folder if own else None)

# %% [markdown]
# ## Does MoMi track MSi?
#
# MoMi adds two test mixtures, separates the sum, remixes the outputs as well as it can, and measures
# the improvement in SI-SNR. So MoMi needs no clean sources, whereas MSi does. As in the appendix's Figure 4, each point is
# one such sum, scored in both ways.

# %% tags=["hide-input"]
regimes = table.learners
panels = show.panels(1, len(regimes), 2.8, sharex=True, sharey=True)
for axes, name in zip(panels, regimes, strict=True):
    values = table[name][0].scores.values
    colour = show.COLOURS[name]
    axes.plot(values["mom_msi"], values["momi"], ".", ms=4, color=colour)
    axes.set(title=name, xlabel="MSi (dB)", ylabel="MoMi (dB)")
    axes.label_outer()
show.finish("""Each point is one sum of two test mixtures. The closer the
points lie to a rising line, the better MoMi can stand in for MSi.""")

# %% tags=["hide-input"]
paper, both = show.published("mixit/figure4"), ("momi", "mom_msi")
count = np.isfinite(values["momi"]).sum()
show.grid(
    (
        {
            "Condition": name,
            "Pearson": table.correlation(name, *both),
            "Spearman": table.correlation(name, *both, ranks=True),
            "Publ. Pearson": paper.pearson[name],
            "Publ. Spearman": paper.spearman[name],
        }
        for name in regimes
    ),
    f"{show.scope(table)} They make {count} sums; the plots show the first seed. "
    "The paper has one pair of values for all models with supervision.",
)

# %% tags=["hide-input"]
show.verdicts(table, mixit.correlations(table))

# %% [markdown]
# The first two values are correlations. The third is their gap.
#
# Whether MoMi can also rank models, we cannot tell. MoMi cannot see a sound that is split over outputs, since the remix joins it again.

# %% tags=["remove-input"]
msi = table.difference("supervised", "unsupervised", "mom_msi")
momi = table.difference("supervised", "unsupervised", "momi")
show.say(f"""On these sums, supervision changes MSi by {msi:+} dB, and MoMi by
{momi:+} dB.""")

# %% [markdown]
# ## Outside the corpus
#
# The appendix's Figures 5 and 6 show an unsupervised model with eight outputs at work on speech and on a
# song. It had trained on the soundtracks of web videos. Ours has a harder task: it knows ten kinds of
# sound, and neither speech nor music is among them. We take the first test item of each corpus.
#
# First come **two speakers**, and the unsupervised model's outputs. Each title gives an output's level against the input's.

# %% tags=["hide-input"]
size = (
    "smoke" if preset == "smoke" else "cpu"
)  # the mini corpora need no folder
examples = {}
for kind in "speech", "music":
    other = show.Study(task=kind, preset=size)
    example = other.excerpt(0, seconds=4)
    examples[kind] = example, other.credit(example)
models = study.models(table, regimes)


def display_outputs(kind: str) -> None:
    example, credit = examples[kind]
    clips = {"input": example.mixture}
    clips |= show.outputs(example.mixture, models["unsupervised"])
    titled = [(name, wave[0]) for name, wave in clips.items()]
    # The rows' names must differ, and are all blank.
    rows = {" " * k: dict(titled[k : k + 3]) for k in range(0, len(titled), 3)}
    show.spectrograms(rows, 16000, row_height=1.45)
    caption = f"Outputs by their level against the input's. {credit}"
    listen = "Listen for one sound that is spread over several outputs."
    display(show.player({kind: clips}, 16000, caption, listen=listen))


display_outputs("speech")

# %% [markdown]
# Here is **a song**, through the same model.

# %% tags=["hide-input"]
display_outputs("music")

# %% [markdown]
# The paper observes three things. Its model sorts the speech fairly well by speaker. It sorts the song
# roughly into drums, harmony and vocals, though it splits the vocals in two. And its supervised models
# mostly leave the song on one output. Unlike the paper, we do have these two examples' sources, so
# we can count:

# %% tags=["hide-input"]
rows = []
for kind, (example, _) in examples.items():
    for name, model in models.items():
        stems = torch.cat([*show.outputs(example.mixture, model).values()])
        shares = stems.square().sum(1) / example.mixture.square().sum()
        gain = metrics.matched_si_snr(stems[None], example.sources[None, :, 0])
        rows.append(
            {
                "Input and model": f"{kind}, {name}",
                "Outputs within 20 dB": int((shares > 0.01).sum()),
                "Loudest output, dB": float(10 * shares[0].log10()),
                "MSi, dB": float(gain.improvement.nanmean()),
            }
        )
show.grid(rows, "From the first seed's weights, on the two examples above.")

# %% [markdown]
# One example and one seed are only an illustration, so the paper's three observations remain **untested**. To separate your kind of audio, [train on it](own_recordings.ipynb).
