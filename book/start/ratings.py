# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Analyse your ratings
#
# Put the CSV files of [the listening test](listening_test.ipynb) in one folder, and run this page on it. A spreadsheet must
# save them as CSV UTF-8.
#
# ```sh
# papermill book/start/ratings.ipynb out.ipynb -p data ~/ratings
# ```

# %% tags=["parameters"]
data = None  # the folder of CSV files
screen = True  # leave out listeners who missed the hidden reference

# %% tags=["hide-input"]
from itertools import combinations

from IPython.display import display
from lossbench import show

show.Study.of(globals(), data=None)  # which checks the parameters' names
screen, order = show.flag("screen", screen), []
if data is None:
    show.say("""**The book has no ratings**, as we have run no test with listeners. Run this
    page on your own.""")
else:
    every = show.read_ratings(str(data))  # papermill reads 2024 as a number
    ratings = show.screened(every) if screen else every
    means = ratings.groupby("condition").rating.mean()
    order = list(means.sort_values(ascending=False).index)
    show.say(f"""This counts {ratings.listener.nunique()} of the
    {every.listener.nunique()} listeners, on {every.trial.nunique()} trials.""")
    for listener, own in every.groupby("listener"):
        name = show.in_markdown(own.name.max() or listener)
        if (takes := own["take"].nunique()) > 1:
            show.say(f"{name} took the test {takes} times, and counts once.")
        if listener not in set(ratings.listener):
            hidden = own[own.condition == "hidden reference"].rating
            show.say(f"""{name} is left out, for giving the hidden reference under 90 in
            {(hidden < 90).sum()} of {len(hidden)} trials.""")

# %% [markdown]
# ## The ratings
#
# As in MUSHRA, we leave out a listener who gave the hidden reference under 90 in more than 15% of the trials. Each other listener
# counts once, by their mean over the trials. Retakes are known by the same name, or with no name by the same browser, so people who share a computer should give their names. The brackets are 95% t-intervals over the listeners.

# %% tags=["hide-input"]
if order:
    scores = {name: show.mean_rating(ratings, name) for name in order}
    (axes,) = show.panels(height=1 + 0.3 * len(order))
    for y, (name, (mean, low, high, _)) in enumerate(scores.items()):
        each = ratings[ratings.condition == name].groupby("listener").rating
        axes.plot(each.mean(), [y] * len(each), ".", color="#BBBBBB")
        error = [[mean - low], [high - mean]]
        axes.errorbar(mean, y, xerr=error, marker="o", color="black")
    axes.set_yticks(range(len(order)), [show.in_figure(k) for k in order])
    axes.set(xlim=(-2, 102), ylim=(len(order) - 0.5, -0.5))
    axes.set_xlabel("Rating. Each grey dot is a listener")
    show.finish("""Each condition's mean rating with its 95% interval. Further
    right is closer to the reference.""")
    rows = ({"Condition": k, "Rating": f"{v:.1}"} for k, v in scores.items())
    display(show.grid(rows))

# %% [markdown]
# ## Which differences are real?
#
# Each pair of losses is compared listener by listener. A verdict needs three listeners, and an interval that excludes zero. It speaks of these clips, and is not
# corrected for the number of pairs.

# %% tags=["hide-input"]
rated = [name for name in order if name not in ("hidden reference", "anchor")]
rows = []
for first, second in combinations(rated, 2):
    gap = show.mean_rating(ratings, first, second)
    claim = {"Claim": f"{first} sounds closer than {second}"}
    rows.append(claim | {"Difference": f"{gap:+.1}", "Verdict": gap.verdict})
if rows:
    display(show.grid(rows, bold=["holds"]))
