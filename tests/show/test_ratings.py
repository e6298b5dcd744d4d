"""Every rating here is made up."""

import io
import unicodedata
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

from lossbench import show

SAMPLE = Path(__file__).parents[1] / "samples" / "format1"
TEXT = (SAMPLE / "ratings.csv").read_text(encoding="utf-8")


def test_version_1_ratings_open():
    ratings = show.read_ratings(SAMPLE)
    assert ratings.rating.tolist() == [100, 0, 62] and ratings.trial[0] == "vocals in Café"
    assert ratings.name[0] == "=Made up, for a test"


@pytest.mark.parametrize(
    "how",
    [
        dict(sep=";", decimal=",", lineterminator="\r\n"),
        dict(sep="\t", index=False),
        dict(encoding="utf-8-sig", index=False, quoting=1),
    ],
)
def test_a_resaved_copy_reads_the_same_and_counts_once(how):
    frame = pd.read_csv(SAMPLE / "ratings.csv").astype({"rating": float, "format": float})
    frame.iloc[:, ::-1].rename(columns=str.title).to_csv("a.CSV", **how)
    Path("~$a.csv").write_text("a spreadsheet's lock")
    assert show.read_ratings(".").equals(show.read_ratings(SAMPLE))
    Path("b.csv").write_text(TEXT, encoding="utf-8")
    assert show.read_ratings(".").equals(show.read_ratings(SAMPLE))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TEXT.replace("62", "101"), "line 4: a rating is a number from 0 to 100"),
        (TEXT.replace("62", ""), "line 4: a rating"),
        (TEXT.replace("62", "61"), "rate one clip differently"),
        (TEXT.replace("test-sample", "test-other"), "ratings of one test"),
        (TEXT.replace("\n1,", "\n2,"), "newer lossbench"),
        (TEXT.replace("bcd", "xxx").rpartition("\n1,")[0], "only 2 of 3 ratings"),
        ("name,age", "needs the columns"),
    ],
    ids=range(7),
)
def test_a_bad_file_is_named(text, words):
    Path("a.csv").write_text(TEXT, encoding="utf-8")
    Path("b.csv").write_text(text, encoding="utf-8")
    with pytest.raises(ValueError, match=words):
        show.read_ratings(".")


def test_a_difference_is_students_paired_interval_over_listeners():
    first, second = [70, 80, 95], [60, 75, 70]
    rows = [
        (who, name, rating + trial)
        for name, given in (("a", first), ("b", second))
        for who, rating in enumerate(given)
        for trial in (-3, 3)
    ]
    found = show.mean_rating(
        pd.DataFrame(rows, columns=["listener", "condition", "rating"]), "a", "b"
    )
    assert found[1:3] == pytest.approx(stats.ttest_rel(first, second).confidence_interval())


OTHER = TEXT.replace("bcd", "xxx").replace("62", "40")


def by_listener():
    ratings = show.read_ratings(".")
    assert set(ratings.trial) == {"vocals in Café"}
    return ratings.groupby("take").rating.apply(list).tolist()


@pytest.mark.parametrize(
    "second",
    [
        OTHER.encode("utf-8-sig"),
        OTHER.replace(",", ";").encode("utf-8-sig"),
        pd.read_csv(io.StringIO(OTHER)).iloc[:, ::-1].to_csv().encode(),
    ],
    ids=["as downloaded", "from Excel", "in another order"],
)
def test_files_that_were_joined_are_read(second):
    Path("a.csv").write_bytes(TEXT.encode("utf-8-sig") + second)
    assert by_listener() == [[100, 0, 62], [100, 0, 40]]


@pytest.mark.parametrize(
    "raw",
    [
        OTHER.replace("\n", "\r").encode(),
        OTHER.replace("a test", "a\ntest").encode(),
        f"sep=;\r\n{OTHER.replace(',', ';')}\r\n;;;\r\n".encode("utf-8-sig"),
        unicodedata.normalize("NFD", OTHER).encode(),
        f"My ratings,,\n\n{OTHER}".encode(),
    ],
    ids=range(5),
)
def test_a_file_in_another_dialect_joins_the_others(raw):
    Path("a.csv").write_text(TEXT, encoding="utf-8")
    Path("b.csv").write_bytes(raw)
    assert by_listener() == [[100, 0, 62], [100, 0, 40]]


@pytest.mark.parametrize("encoding", ["cp1252", "mac_roman", "utf-16"])
def test_a_file_in_another_encoding_is_told_how_to_be_saved(encoding):
    Path("a.csv").write_bytes(TEXT.encode(encoding))
    with pytest.raises(ValueError, match=r'a\.csv is not in UTF-8: save it as "CSV UTF-8"'):
        show.read_ratings(".")


@pytest.mark.parametrize(
    ("raw", "words"),
    [
        (OTHER.encode().decode("cp1252").encode(), r"none for .*Caf.*b\.csv, line 2"),
        ((OTHER.strip() + OTHER).encode(), r"b\.csv, line 4: there are more cells"),
        ((OTHER.partition("\n")[2] + TEXT).encode(), r"b\.csv, line 1: .* before the header"),
        (OTHER.replace("rating", "rating,Rating").encode(), "line 1: the column rating is there"),
        (f'{OTHER.strip()},"a note\n1,'.encode(), "line 4: a quotation mark is never closed"),
    ],
    ids=range(5),
)
def test_what_cannot_be_read_is_named_by_file_and_line(raw, words):
    Path("a.csv").write_text(TEXT, encoding="utf-8")
    Path("b.csv").write_bytes(raw)
    with pytest.raises(ValueError, match=words):
        show.read_ratings(".")


def test_one_persons_retakes_count_once_and_the_page_says_who_is_left_out(run):
    takes = {"aaa": "Ann Lee", "bbb": " ann  LEE", "aaa-2": "", "ccc": "", "ccc-2": ""}
    takes |= {"aaa-3": "Bo", "ddd": "Cy"}
    for k, (take, name) in enumerate(takes.items()):
        given = {"hidden reference": 50 if name == "Cy" else 100, "a": 70 + k, "b": 30}
        lines = [f"1,t,{take},{name},one,{condition},{x}" for condition, x in given.items()]
        Path(f"{k}.csv").write_text("\n".join([TEXT.splitlines()[0], *lines]), encoding="utf-8")
    Path("table.csv").write_text("condition,metric,mean")
    Path("report.html").touch()
    people = show.read_ratings(".").groupby("listener")["take"].unique().map(list).to_dict()
    assert sorted(map(sorted, people.values())) == [
        ["aaa", "aaa-2", "bbb"],
        ["aaa-3"],
        ["ccc", "ccc-2"],
        ["ddd"],
    ]
    text = run("start/ratings", data=str(Path.cwd()))
    assert (
        "3 of the" in text and "took the test 3 times" in text and "Cy</span> is left out" in text
    )
