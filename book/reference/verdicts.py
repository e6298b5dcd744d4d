# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How often is a verdict wrong?
#
# A 95% interval should call two equal losses different once in twenty tries. With so few songs and runs, that cannot be taken on trust, so this page counts the false alarms.
# Our intervals stay below that rate, both on one split of the songs and with cross-validation.
#
# ## On one split
#
# We make pairs of equal losses from the recorded scores of [the benchmark's](../guso/benchmark.ipynb) 18 losses, with three seeds on the four usual test songs.
#
# | Equal in this sense | How a pair is made |
# |---|---|
# | The same loss, with other seeds | One loss's mean scores, plus the luck of six runs drawn from all the recorded ones |
# | Different on every song, equal on average | Two recorded losses, which change places on each song by the toss of a coin |

# %% tags=["parameters"]
pairs = 1000
preset = "cpu"  # smoke makes only a few pairs; the scores are always recorded

# %%
import numpy as np
from lossbench import show
from lossbench.study.calibration import against_itself, equal_pairs
from lossbench.study.intervals import bootstrap

show.Study.of(globals())  # which checks the parameters
(pairs,) = show.numbers("pairs", pairs, int, 1)
count = min(pairs, 20) if preset == "smoke" else pairs

# %%
study = show.Study.of(globals(), preset="cpu", folds=1)
names = show.published("guso/table4").index
table = study.table("guso/fixed_split", study.tuned(names, pooled=False))
equal = {
    "The same loss, with other seeds": list(equal_pairs(table, "seeds", count)),
    "Equal on average": list(equal_pairs(table, "items", count)),
}
rng = np.random.default_rng(0)


# %%
def ours(first: np.ndarray, second: np.ndarray) -> bool:
    gap = bootstrap([(1, first), (-1, second)])
    return gap.low > 0 or gap.high < 0


def naive(first: np.ndarray, second: np.ndarray) -> bool:
    """Draw seeds and songs with replacement, and take the percentiles."""
    seeds = rng.integers(first.shape[0], size=(500, first.shape[0], 1))
    songs = rng.integers(first.shape[1], size=(500, 1, first.shape[1]))
    one, other = (
        table.task.aggregate(x[seeds, songs]) for x in (first, second)
    )
    low, high = np.percentile((one - other).mean(1), [2.5, 97.5])
    return low > 0 or high < 0


# %% tags=["hide-input"]
rows = []
for title, made in equal.items():
    rows.append({"Called different": title})
    for name, method in ("By a naive bootstrap", naive), ("By ours", ours):
        rows[-1][name] = f"{np.mean([method(*pair) for pair in made]):.1%}"
show.grid(rows, f"{count:,} pairs in each row. {show.scope(table)}")

# %% [markdown]
# [Our interval](metrics.md#Intervals) serves every table in the book, and `compare`. Its caution has a price: a small true gain gets *cannot tell*. Here is how often
# it finds a gain that we add to one side of those pairs.

# %% tags=["hide-input"]
rows = []
for title, made in equal.items():
    gaps = [bootstrap([(1, first), (-1, second)]) for first, second in made]
    rows.append(
        {"Called better": title}
        | {
            f"+{gain} dB": f"{np.mean([gap.low + gain > 0 for gap in gaps]):.0%}"
            for gain in (0.1, 0.25, 0.5, 1, 2)
        }
    )
show.grid(rows)

# %% [markdown]
# More seeds narrow only one part of the interval. For the rest, it takes more test songs.
#
# ## With cross-validation
#
# [Cross-validation](metrics.md#Cross-validation) tests nine songs in place of four. But its three folds share training songs, so their results are not quite independent, and its
# interval needs a test of its own. We trained `l2_freq` with six seeds in each fold. Each comparison below takes two of a fold's seeds for one side, and two others for the other.

# %%
study = show.Study.of(globals(), preset="cpu", folds=3, seeds=range(6))
six_seeds = study.table("guso/repeated", study.tuned(["l2_freq"]))
gaps = list(against_itself(six_seeds, "l2_freq", count))

# %% tags=["hide-input"]
# To be strict, any interval that excludes zero counts, even a negligible one.
verdicts = ["holds" if x.low * x.high > 0 else x.verdict for x in gaps]
kinds = {
    "Called different": ("holds", "reversed"),
    "Negligible": ("negligible",),
    "Cannot tell": ("cannot tell",),
}
row = {
    title: f"{np.isin(verdicts, kind).mean():.1%}"
    for title, kind in kinds.items()
}
half = np.median([gap.high - gap.mean for gap in gaps])
row["Median half-width"] = f"{half:.2f} dB"
show.grid([row], f"{count:,} comparisons. {show.scope(six_seeds)}")

# %% [markdown]
# These comparisons reuse the same 18 runs, so the shares are rough. Two different losses get a wider interval, as their difference also varies from song to song.

# %% tags=["remove-input"]
halves = []
for each in table, show.Table.load("guso"):
    others = (k for k in each.trained if k != "l2_freq")
    gaps = [each.difference(name, "l2_freq") for name in others]
    halves.append(np.median([gap.high - gap.mean for gap in gaps]))
show.say(f"""For the benchmark's losses against `l2_freq`, the median half-width is {halves[0]:.2f} dB
on one split, and {halves[1]:.2f} dB with cross-validation.""")
