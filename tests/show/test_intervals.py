import numpy as np
import pytest
from scipy import stats

from lossbench import data
from lossbench.show import Table
from lossbench.study import interval
from lossbench.study.calibration import NULLS, against_itself, equal_pairs
from lossbench.study.intervals import Interval, bootstrap
from lossbench.study.tables import margin
from lossbench.training.scorers.base import mean_source


def test_the_mean_is_over_seeds_of_the_mean_source_of_the_median_song():
    seed = np.array([[1, 10], [2, np.nan], [9, 20]])  # medians 2 and 15
    assert bootstrap([(1, np.stack([seed, seed + 1]))]).mean == 9


def test_when_only_seeds_vary_it_is_students_interval():
    by_seed = np.array([1.0, 2.0, 4.0])
    found = bootstrap([(1, by_seed[:, None, None] + np.zeros((3, 4, 2)))])
    assert found[1:3] == pytest.approx(stats.ttest_1samp(by_seed, 0).confidence_interval())


def test_pairing_cancels_what_conditions_share():
    scores = np.random.default_rng(0).normal(size=(3, 4, 4))
    assert bootstrap([(1, scores + 0.1), (-1, scores)])[:3] == pytest.approx([0.1] * 3)


@pytest.mark.parametrize(("songs", "seeds"), [(1, 0), (0, 1), (1, 1)])
def test_equal_losses_are_seldom_called_different_and_unequal_ones_are(songs, seeds):
    rng = np.random.default_rng(0)

    def draw():
        own = songs * rng.normal(size=(4, 4)) + seeds * rng.normal(size=(3, 1, 4))
        return own + 0.3 * rng.normal(size=(3, 4, 4))

    def called(gap, trials):
        found = [bootstrap([(1, draw() + gap), (-1, draw())]) for _ in range(trials)]
        return np.mean([each.verdict != "cannot tell" for each in found])

    assert called(0, 200) <= 0.08 and called(3, 30) >= 0.8


@pytest.mark.parametrize("null", NULLS)
def test_equal_losses_from_the_records_are_called_different_one_time_in_twenty_at_most(null):
    pairs = equal_pairs(Table.load("guso/fixed_split"), null, 400)
    found = [bootstrap([(1, first), (-1, second)]) for first, second in pairs]
    assert np.mean([each.verdict != "cannot tell" for each in found]) <= 0.06
    assert abs(np.mean([each.mean for each in found])) < 0.05 < np.std([x.mean for x in found])


def test_a_cross_validated_loss_differs_from_itself_one_time_in_twenty_at_most():
    gaps = list(against_itself(Table.load("guso/repeated"), "l2_freq", 400))
    assert np.mean([gap.verdict in ("holds", "reversed") for gap in gaps]) <= 0.05
    assert {gap.seeds for gap in gaps} == {6} and len({gap.mean for gap in gaps}) > 300


def test_a_verdict_needs_three_seeds():
    cases = [(2, 1, 3, 3), (-2, -3, -1, 3), (1, -1, 3, 3), (2, 1, 3, 2)]
    expected = ["holds", "reversed", "cannot tell", "untested"]
    assert [Interval(*case).verdict for case in cases] == expected


@pytest.mark.parametrize(
    ("low", "high", "seeds", "verdict"),
    [
        (-0.4, 0.4, 3, "holds"),
        (-0.4, 0.4, 2, "untested"),
        (0.1, 0.6, 3, "cannot tell"),
        (0.6, 0.9, 3, "reversed"),
        (-0.9, -0.6, 3, "reversed"),
    ],
)
def test_a_margin_needs_the_whole_interval_on_one_side(low, high, seeds, verdict):
    assert Interval((low + high) / 2, low, high, seeds).within(0.5) == verdict


@pytest.mark.parametrize(
    ("metric", "spread", "verdict"),
    [
        ("sdr", 0.2, "negligible"),
        ("sdr", 0.4, "cannot tell"),
        ("si_snr_i", 0.4, "negligible"),
        ("hole_rate", 0.04, "negligible"),
        ("hole_rate", 0.06, "cannot tell"),
        ("fullness", 0.01, "cannot tell"),
    ],
)
def test_what_is_negligible_depends_on_the_metric(metric, spread, verdict):
    half = stats.t.ppf(0.975, 2) / 3**0.5
    scores = np.array([-1, 0, 1])[:, None, None] * spread / half + np.zeros((3, 4, 1))
    gap = interval(scores)
    gap.margin = margin(metric)
    assert gap.high == pytest.approx(spread) and gap.verdict == gap.percent.verdict == verdict


def test_a_remedy_names_the_luck_that_matters_and_how_much_less_it_must_be():
    gap = Interval(0.2, -0.2, 0.6, 3)  # to exclude zero, the variance must fall to a quarter
    gap.item_share = 0.0
    assert gap.needs() == ("runs", pytest.approx(4))
    gap.item_share = 0.125
    assert gap.needs() == ("runs", pytest.approx(7))
    gap.item_share = 0.5
    assert gap.needs() == ("items", pytest.approx(4))


@pytest.mark.parametrize("seeds", [1, 2])
@pytest.mark.parametrize(("songs", "runs"), [(1, 0), (0, 1), (1, 1)])
def test_folds_count_a_runs_luck_once_for_all_its_songs(songs, runs, seeds):
    rng, folds = np.random.default_rng(0), np.repeat(range(3), 3)

    def alarm():
        scores = songs * rng.normal(size=(9, 1)) + runs * rng.normal(size=(seeds, 3, 1))[:, folds]
        scores = scores + 0.3 * rng.normal(size=(seeds, 9, 1))
        return bootstrap([(1, scores)], mean_source, folds=folds).verdict in ("holds", "reversed")

    assert np.mean([alarm() for _ in range(300)]) <= 0.075


@pytest.mark.parametrize("speakers", [2, 4])
def test_mixtures_that_share_speakers_are_not_taken_to_be_independent(speakers):
    rng = np.random.default_rng(0)
    shared = np.argsort(rng.random((156, 26))) < speakers

    def alarms():
        scores = (shared @ rng.normal(size=26) + rng.normal(size=156))[None, :, None]
        found = (bootstrap([(1, scores)], mean_source, shared=x) for x in (shared, None))
        return [not gap.low < 0 < gap.high for gap in found]

    allowed_for, ignored = np.mean([alarms() for _ in range(300)], 0)
    assert allowed_for <= 0.085 and ignored > 0.3


def test_without_anything_shared_it_is_students_interval():
    scores = np.random.default_rng(0).normal(size=(1, 30, 1))
    found = bootstrap([(1, scores)], mean_source, shared=np.eye(30, dtype=bool))
    assert found[1:3] == pytest.approx(stats.ttest_1samp(scores.ravel(), 0).confidence_interval())


def test_the_books_tables_know_their_speakers_and_clips_without_any_audio():
    speech, events = (Table.load(name).shared for name in ("svoice/table5_3spk", "mixit"))
    assert speech.shape[1] <= 26 and set(speech.sum(1)) == {3} and Table.load("guso").shared is None
    assert events.shape[1] <= 80 and events.sum(1).tolist() == [1, 2, 3, 4] * 60


def test_the_listed_clips_are_those_of_the_test_mixtures(mini):
    listed = data.corpora.reader("mini_events", {}).made_from(None)
    assert listed == data.load("mini_events").made_from("test")
