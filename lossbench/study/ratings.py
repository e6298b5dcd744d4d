"""What listeners said: reading a folder of their CSV files, and summing it up."""

from collections import defaultdict
from pathlib import Path
from unicodedata import normalize

import pandas as pd

from .._core.errors import InputError, check_format, shown
from .._core.files import contents
from .._core.spreadsheets import as_number, read_rows
from .intervals import Interval, student

FORMAT, HIDDEN = 1, "hidden reference"
COLUMNS = ("format", "test", "listener", "name", "trial", "condition", "rating")


def read_ratings(folder: str | Path) -> pd.DataFrame:
    """Every rating in a folder's CSV files, which must be of one test. Copies count once.

    Each `take` is one pass through the test. Those with one name are one `listener`'s, and so are
    those without a name from one browser.
    """
    folder = Path(folder).expanduser()
    paths = [x for x in sorted(folder.glob("[!.~]*")) if x.suffix.lower() in (".csv", ".tsv")]
    if (folder / "report.html").exists():  # whose scores lie beside its blind test
        paths = [x for x in paths if x.name != "table.csv"]
    if not paths:
        raise InputError(f"{contents(folder)} Expected the listening test's CSV files")
    rows: dict[tuple[str, ...], tuple[str, float, str]] = {}
    for path in paths:
        for line, cells in read_rows(path, COLUMNS):
            version, test, listener, name, *what, cell = (normalize("NFC", x) for x in cells)
            place, key = f"{path}, line {line}", (test, listener, *what)
            if not as_number(version).is_integer():
                raise InputError(f"{place}: the format is a whole number; got {shown(version)}")
            check_format(path, int(as_number(version)), FORMAT)
            if not all(key):
                raise InputError(f"{place}: a test, listener, trial or condition is missing")
            if not 0 <= (rating := as_number(cell)) <= 100:
                raise InputError(f"{place}: a rating is a number from 0 to 100; got {shown(cell)}")
            if rows.setdefault(key, (name, rating, place))[1] != rating:
                raise InputError(f"{place} and {rows[key][2]} rate one clip differently: keep one")
    columns = ["test", "listener", "trial", "condition", "name", "rating"]
    found = pd.DataFrame([(*key, *row[:2]) for key, row in rows.items()], columns=columns)
    if found.test.nunique() != 1:
        tests = ", ".join(found.test.unique()) or "none"
        raise InputError(f"{folder} must hold the ratings of one test; got {tests}")
    _check_complete({key[1:]: place for key, (*_, place) in rows.items()})
    return found.assign(take=found.listener, listener=_people(found))


def _people(ratings: pd.DataFrame) -> pd.Series:
    """For each row, the id of its person's first take. An id starts with its browser's word."""
    browser = ratings.listener.str.partition("-")[0]
    name = ratings.name.str.casefold().str.split().str.join(" ").where(lambda x: x != "")
    person = name.fillna(name.groupby(browser).transform("first")).fillna(browser)
    return ratings.listener.groupby(person).transform("min")


def _check_complete(places: dict[tuple[str, ...], str]) -> None:
    """Every listener must rate every clip. `places` says where each listener rated each clip."""
    clips, rated = dict[tuple[str, ...], str](), defaultdict[str, dict[tuple[str, ...], str]](dict)
    for key, place in places.items():
        rated[key[0]][key[1:]] = place
        clips.setdefault(key[1:], place)
    for listener, own in rated.items():
        if missing := next((clip for clip in clips if clip not in own), None):
            raise InputError(
                f"{next(iter(own.values()))}: the listener {listener} has only {len(own)} of "
                f"{len(clips)} ratings, and none for {shown(missing[1])} in {shown(missing[0])}, "
                f"which is in {clips[missing]}. If that name is garbled, save its file as UTF-8"
            )


def screened(ratings: pd.DataFrame) -> pd.DataFrame:
    """Without listeners who gave the hidden reference under 90 in more than 15% of the trials."""
    hidden = ratings[ratings.condition == HIDDEN]
    missed = (hidden.rating < 90).groupby(hidden.listener).mean()
    return ratings[~ratings.listener.isin(missed.index[missed > 0.15])]


def mean_rating(ratings: pd.DataFrame, condition: str, less: str | None = None) -> Interval:
    """A condition's rating, or its paired difference from another, with Student's 95% interval.

    Each listener counts once, by their mean over the trials. `seeds` holds their number.
    """
    means = ratings.groupby(["listener", "condition"]).rating.mean().unstack()
    values = means[condition] - (means[less] if less else 0)
    return student(values.dropna().to_numpy())
