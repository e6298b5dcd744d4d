# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Train on your own recordings
#
# This notebook trains a separator by [MixIT](idea.ipynb) on a folder of recordings, in any common format, with no clean sources. `papermill` runs it with your parameters.
#
# ```sh
# papermill book/mixit/own_recordings.ipynb out.ipynb --log-output \
#   -p data ~/birds -p out birds.safetensors
# lossbench separate dawn.wav --model birds.safetensors --out stems
# ```
#
# That takes a few minutes on a CPU. Run it again after an interruption, and it resumes.

# %% tags=["parameters"]
data = None  # your folder, with its subfolders; by default, an example
out = None  # a new file for the model; it is also kept in runs
outputs = 8  # twice the most sounds that a recording has at once
sample_rate = 16000  # the model hears up to half of this
preset = "cpu"  # smoke, cpu, gpu or paper
steps = None  # by default, the preset's; 200 for the example
batch_size = None  # by default, the preset's
learning_rate = None  # by default, the preset's
seed = 0
device = "auto"  # where to run; or add jobs or cluster, as in Study
runs = "runs"  # the folder for records and models

# %% tags=["hide-input"]
import os
import shlex
from pathlib import Path

from lossbench import show

if data in (None, ""):
    data, origin = show.example_recordings(preset, runs)
    if not steps and preset != "smoke":
        steps = 200
    show.say(f"With no folder given, this page makes one. {origin}")

chosen = dict(seeds=seed, learning_rates=learning_rate)
study = show.Study.of(globals(), task="unlabelled", **chosen)

# %% [markdown]
# ## The recordings
#
# Each file is mixed down to mono and cut into pieces of five seconds, and the silent ones are dropped. About a tenth
# is held out for validation, and as much for testing. A damaged file stops the notebook here, by name.

# %% tags=["hide-input"]
corpus = study.base.open_corpus()
splits = {"Training": "train", "Validation": "valid", "Test": "test"}
pieces = {title: corpus.items(split) for title, split in splits.items()}
show.grid(
    (
        {"For": k, "Pieces": len(v), "From files": len({x.path for x in v})}
        for k, v in pieces.items()
    ),
    f"Audio files in the folder: {len(corpus.files)}.",
)

# %% [markdown]
# ## Training
#
# The checkpoint is chosen by [MoMi](benchmark.ipynb#Does-MoMi-track-MSi?), which needs no sources. It is only a rough guide, so listen too.

# %%
search = {}
if isinstance(outputs, int) and outputs > 16:  # too many for an exact search
    search = {"search": "least_squares"}
run = study.base.but(
    model_options=study.base.model_options | {"outputs": outputs},
    objective_options=search,
    learning_rate=study.learning_rates[0],
    seed=study.seeds[0],
)
show.check_export(run, study.folder, out)  # refuses a file that is taken
untrained = run.but(steps=1, learning_rate=1e-12)
table = study.table("own_recordings", {"trained": run, "untrained": untrained})

# %% tags=["hide-input"]
show.curves({"trained": table["trained"]})
show.scores(table)

# %% [markdown]
# A model that is not well above the untrained one needs more steps, or more varied recordings.
#
# ## Hear it

# %% tags=["hide-input"]
model = study.models(table, ["trained"])["trained"]
example = study.excerpt(0, like=model)
clips = {"input": example.mixture} | show.outputs(example.mixture, model)
caption = f"Outputs by their level against the input's. {study.credit(example)}"
listen = "Compare each output with the input."
show.player({"outputs": clips}, model.sample_rate, caption, listen=listen)

# %% [markdown]
# ## Use it

# %% tags=["hide-input"]
path = show.export(run, study.folder, out)
shown = os.path.relpath(path) if Path.cwd() in path.parents else str(path)
print(f"lossbench separate FILE --out stems \\\n  --model {shlex.quote(shown)}")

# %% [markdown]
# That writes one file for each output, in no fixed order. They add up to the recording.
#
# ## Getting a better one
#
# - **Train for longer**, with `-p steps 20000`. On a GPU, try `-p preset paper -p batch_size 4
#   -p learning_rate 1e-4`, which is near the recipe that the authors released. We have not run it on a GPU.
# - **Vary the sounds.** Two sounds that always come together stay together, and a hum in every file cannot be assigned.
# - **Include recordings of a single sound.** In the paper that reduces over-separation, though
#   [not in our short unsupervised runs](supervision.ipynb).
# - **Keep to one kind of microphone and place**, or the model may learn to separate those, and not the sounds.
# - **Use fewer `outputs`** if sounds come out in pieces.
# - **Raise `sample_rate`** for sounds above 8 kHz, such as many birds and insects.
