# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Is my loss any good?
#
# Write it as a plain function of the estimate and the target. `check` finds its faults in seconds, and `compare`
# trains it beside the book's losses and gives a verdict. From a terminal, that is:
#
# ```sh
# lossbench check mine.py:my_loss
# lossbench compare mine.py:my_loss l2_freq log_l1_freq
# ```

# %% tags=["parameters"]
against = "l2_freq"  # one loss or several, such as l2_freq,log_l1_freq
steps = 60  # for a quick page; None takes the preset's
learning_rates = 1e-2  # None searches three
folds = 1  # for a quick page; None cross-validates a few songs
preset = "cpu"
data = None  # a folder of your own stems; by default, the mini songs
seeds = None  # a list, such as "0,1,2"; None takes the preset's
retrain = False
device = "auto"  # where to run; or add jobs or cluster, as in Study

# %%
from inspect import signature

import torch
from lossbench import check, compare, show
from torch import Tensor

# %% tags=["hide-input"]
study = show.Study.of(globals(), losses=against)
# The parameters that `compare` takes.
given = globals().keys() & signature(show.Study).parameters.keys()
settings = {name: globals()[name] for name in given - {"losses"}}
if study.available != study.base:
    settings["preset"] = "smoke"
    show.say(
        "The real songs could not be fetched, so this trains on synthetic ones."
    )

# %% [markdown]
# ## Write it, and check it
#
# Both arguments are waveforms, `[batch, source, time]`. Lower must be better. Here is a first try at an error on the
# square roots of the magnitudes, which gives quiet bins more weight.


# %%
def first_try(estimate: Tensor, target: Tensor) -> Tensor:
    both = torch.stack([estimate, target]).flatten(0, -2)
    bins = torch.stft(
        both, 512, 256, window=torch.hann_window(512), return_complex=True
    )
    ours, true = bins.abs().sqrt().chunk(2)
    return (ours - true).square().mean()


check(first_try)

# %% [markdown]
# Each finding says what to change:


# %%
def l2_root(estimate: Tensor, target: Tensor) -> Tensor:
    both = torch.stack([estimate, target]).flatten(0, -2).float()
    window = torch.hann_window(512, device=both.device)
    bins = torch.stft(
        both, 512, 256, window=window, pad_mode="constant", return_complex=True
    )
    ours, true = (bins.abs() + 1e-6).sqrt().chunk(2)
    return (ours - true).square().mean()


check(l2_root)

# %% [markdown]
# The folded part says how much the loss penalises each kind of distortion. [What each loss hears](hearing.ipynb) explains it.
#
# ## Compare it
#
# These short runs show the report, and settle nothing. For a real verdict, set `steps`, `learning_rates` and `folds` to `None`.
# That takes about ten minutes on two cores.

# %%
compare(l2_root, *study.losses, **settings)

# %% [markdown]
# ## What to try next
#
# - Edit `l2_root`, and run its cell and the last one again. Only that loss trains anew.
# - Another task, your own network or your own stems: `task="speech"`, `model=MyNet`, `data="~/stems"`. [Your own experiment](own_experiment.md) goes on from here to a paper.
# - See [how often a verdict is wrong](../reference/verdicts.ipynb).
