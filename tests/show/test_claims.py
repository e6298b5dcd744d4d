import csv
import io
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from lossbench.cli import main
from lossbench.study import Claim, Interval, Table
from lossbench.study.claims import Judged, declared, judge
from lossbench.study.intervals import student
from lossbench.study.stored import table_names


def printed(capsys, *arguments):
    assert main([*arguments, "--csv"]) == 0
    return list(csv.DictReader(io.StringIO(capsys.readouterr().out)))


def test_every_claim_is_listed_once_and_its_verdict_follows_from_its_interval(capsys):
    rows = printed(capsys, "claims")
    assert list(rows[0]) == ["work", "claim", "mean", "low", "high", "runs", "verdict", "kind"]
    assert len({row["claim"] for row in rows}) == len(rows) > 145
    for row in rows:
        untested = int(row["runs"]) < 3
        assert (row["verdict"] == "untested") == untested == (row["low"] == "nan"), row
        if not untested and "1 dB" not in row["claim"] and "within" not in row["claim"]:
            least = -0.5 if "no more than 0.5 dB behind" in row["claim"] else 0
            low, high = float(row["low"]), float(row["high"])
            if row["verdict"] == "negligible":
                assert low > -0.5 and high < 0.5, row
            else:
                assert (row["verdict"] == "holds") == (low > least), row
    assert {row["kind"] for row in rows} == {"headline", "detail", "check", "ours"}
    headlines = Counter(row["work"] for row in rows if row["kind"] == "headline")
    assert len(headlines) == 5 and set(headlines.values()) <= {2, 3, 4}


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [
        (0.1, 0.2, "negligible, but above zero"),
        (-0.2, -0.1, "negligible, but below zero"),
        (-0.1, 0.2, "negligible"),
        (0.1, 0.4, "holds"),
        (-0.4, -0.1, "reversed"),
        (-0.1, 0.4, "cannot tell"),
    ],
)
def test_a_difference_inside_the_margin_is_negligible_whatever_its_sign(low, high, verdict):
    gap = Interval((low + high) / 2, low, high, 3)
    gap.margin = 0.3
    assert Judged("", gap, gap.verdict, "dB", "ours").signed == verdict


def test_the_best_of_many_has_bonferronis_interval():
    values = np.array([0.3, 0.5, 0.1, 0.4, 0.45])
    expected = stats.ttest_1samp(values, 0).confidence_interval(1 - 0.05 / 17)
    np.testing.assert_allclose(student(values).best_of(17)[1:3], expected)


def test_no_declared_claim_is_lost_to_a_misspelt_name():
    assert set(declared()) <= set(table_names())
    for name, claims in declared().items():
        table = Table.load(name)
        for words, claim in (claims(table) if callable(claims) else claims).items():
            sides = (
                []
                if hasattr(claim, "unit")
                else [[x] if isinstance(x, str) else x for x in claim[:2]]
            )
            assert all(side and set(side) <= set(table.rows) for side in sides), words


def test_being_little_behind_is_judged_against_its_margin():
    table = Table.load("guso")
    gap = table.difference("l2_mask", "l2_freq")
    claims = {k: Claim("l2_mask", "l2_freq", behind=0.01 - end) for k, end in enumerate(gap[1:3])}
    assert [each.verdict for each in judge(table, claims)] == ["holds", "cannot tell"]


def test_results_gives_paired_differences_in_the_usual_columns(capsys):
    plain, against = (printed(capsys, "results", "guso/joint", *x) for x in ([], ["--against=umx"]))
    mean = {(row["condition"], row["metric"]): float(row["mean"]) for row in plain}
    assert list(against[0]) == list(plain[0]) and "umx" not in {x["condition"] for x in against}
    for row in against:
        by_hand = mean[row["condition"], row["metric"]] - mean["umx", row["metric"]]
        np.testing.assert_allclose(float(row["mean"]), by_hand, atol=2e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("results guso --against l2_frq", "Did you mean 'l2_freq'"),
        ("results --against l2_freq", "needs the name of a study"),
        ("claims --runs .", "holds none of the tables"),
    ],
)
def test_what_cannot_be_judged_is_refused(capsys, arguments, message):
    assert main(arguments.split()) == 1 and message in capsys.readouterr().err
