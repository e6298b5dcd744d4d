# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Compare systems that you have trained
#
# Give `evaluate` a folder of references and a folder of outputs for each system. It says which differences are real, and writes a report, a blind test and the files for a paper. Nothing trains.
#
# ```sh
# lossbench evaluate references/ a/ b/ c/ --against c --target vocals --out paper
# ```
#
# This page does that for six full-size vocal separators of the 2018 SiSEC campaign [(Stöter et al., 2018)](../references.bib#stoter2018), on seven seconds of 13 songs.
# [Ward et al. (2018)](../references.bib#ward2018sisec) played the same clips to 34 listeners, so we can check our ranking against theirs.

# %% tags=["parameters"]
preset = "cpu"  # smoke takes three songs, and downloads nothing
rated_clips = True  # False leaves the listening test's audio out of the page
out = "runs/sisec18"  # for the folders of audio, and the report

# %%
from pathlib import Path

import lossbench
import numpy as np
from IPython.display import display
from lossbench import audio, data, show
from lossbench.signals import STFT
from torch import Tensor

show.Study.of(globals())  # which checks the parameters
rated_clips = show.flag("rated_clips", rated_clips)

# %% [markdown]
# ## The folders
#
# Each system has a folder, with a subfolder for each song: `TAK2/<song>/vocals.wav`. The references also hold the accompaniment, which tells leakage from artefacts. [Other layouts](../reference/commands.md#evaluate) work too. We mix the clips down to mono.

# %% tags=["hide-input"]
try:
    songs = data.rated_songs("sisec18", download=preset != "smoke")
    songs = songs[:3] if preset == "smoke" else songs
except data.Unavailable:
    songs = []
root = Path(out).expanduser() / (
    f"{len(songs)}_songs" if songs else "synthetic"
)
for song in songs:
    estimates, target = song.read(corrected=False)
    voices = dict(zip(song.systems, estimates, strict=True), references=target)
    for system, voice in voices.items():
        audio.write(
            root / system / song.name / "vocals.wav", voice.mean(0), 44100
        )
    band = audio.read(song.accompaniment_file)[0].mean(0)
    audio.write(
        root / "references" / song.name / "accompaniment.wav", band, 44100
    )
if not songs:
    show.say("""The real clips are not at hand, so these are synthetic songs, and three
    made-up systems that only let the band leak in.""")
    for name, mixture, stems in data.load("embedded_music").examples("train"):
        voice, band = stems[0, :, :48000], (mixture - stems[0])[:, :48000]
        audio.write(root / f"references/{name}/accompaniment.wav", band, 16000)
        for system, leak in dict(references=0, A=0.1, B=0.2, C=0.4).items():
            audio.write(
                root / system / name / "vocals.wav", voice + leak * band, 16000
            )
systems = sorted(
    x for x in root.iterdir() if x.name not in ("references", "paper")
)

# %% [markdown]
# ## A metric of your own
#
# It gets an estimate and its target, and returns a number. This one is the error in logarithmic magnitudes, so lower is better.


# %%
def log_distance(estimate: Tensor, target: Tensor) -> Tensor:
    stft = STFT(2048, 512)
    one, other = ((stft(x).abs() + 1e-2).log10() for x in (estimate, target))
    return 20 * (one - other).abs().mean()


log_distance.higher_is_better = False

# %% [markdown]
# ## The verdicts
#
# `align` removes a delay that listeners cannot hear and SDR would punish. By default, each system meets the last one.

# %%
found = lossbench.evaluate(
    root / "references",
    *systems,
    target="vocals",
    metrics=["si_snr_i", log_distance],
    align=True,
    out=root / "paper",
    overwrite=True,
)
table = found.table

# %% tags=["hide-input"]
verdicts, _, limits = found.sentences()
for sentence in *verdicts, " ".join(limits):
    show.say(show.in_markdown(sentence))
show.ranking(table, against=found.against)

# %% [markdown]
# The intervals on the left are wide because songs differ. Those on the right are paired by song, which cancels most of that. They allow for the choice of songs, and not for the luck of one training.
#
# ## The report and the paper
#
# The folder `paper` now holds `report.html` and [the files for a paper](own_experiment.md#Your-paper). Here are its methods, and one song's clips.

# %% tags=["hide-input"]
paper = found.report.parent
print((paper / "methods.tex").read_text(encoding="utf-8"))
if rated_clips or not songs:
    first = min(paper.glob("clips/*/vocals"))
    order = "mixture", "reference", *table.ranked()
    clips = {name: audio.read(first / f"{name}.wav") for name in order}
    waves = {"vocals": {name: wave for name, (wave, _) in clips.items()}}
    whose = (
        "from the test of Ward et al. (2018)" if songs else "a synthetic song"
    )
    caption = f"“{first.parent.name.replace('_', ' ')}”, {whose}."
    listen = "The systems are in the order of their mean SDR, best first."
    display(show.player(waves, clips["mixture"][1], caption, listen=listen))

# %% [markdown]
# ## Beside the listeners
#
# For each song, each listener voted for the clip most like the true vocals.

# %% tags=["hide-input"]
if songs:
    votes = np.mean([song.opinion("preference") for song in songs], 0)
    votes = dict(zip(songs[0].systems, 100 * votes, strict=True))
    views = [table.about(name) for name in ("sdr", "si_snr_i", "log_distance")]
    rows = (
        {"System": name, "Votes, %": f"{votes[name]:.0f}"}
        | {
            each.label: f"{each.mean(name):.2f} ({each.ranked().index(name) + 1})"
            for each in views
        }
        for name in sorted(votes, key=votes.get, reverse=True)
    )
    display(
        show.grid(
            rows, "In the listeners' order. Each mean has its rank in brackets."
        )
    )

# %% [markdown]
# Six systems are too few to say which metric is the better judge. [The page on listeners](../listeners/agreement.ipynb) asks that song by song.
