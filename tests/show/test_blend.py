"""The blend's curve, and a row's distance from it."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from lossbench import metrics
from lossbench.separate import postfiltered
from lossbench.study import Table, blend
from lossbench.study.tables import Row
from lossbench.training import Run, results, trained_model
from lossbench.training.stored.records import Scores


def table_of(**rows):
    """Each row's holes and leakage, as numbers or as one for each of three seeds."""
    template = Table.load("dial/music").first

    def record(holes, leaks):
        values = dict(hole_rate=np.full((2, 1), holes), leak_rate=np.full((2, 1), leaks))
        return replace(template, scores=Scores(["a", "b"], ["vocals"], values))

    by_seed = {k: np.broadcast_arrays(*x, range(3))[:2] for k, x in rows.items()}
    return Table({k: Row(list(map(record, *x))) for k, x in by_seed.items()})


@pytest.mark.parametrize(
    ("leaks", "curves_holes"), [(0.1, 0.3), (0.2, 0.3), (0.25, 0.2), (0.35, 0.075), (0.9, 0.0)]
)
def test_the_distance_is_from_the_blend_that_leaks_as_much(leaks, curves_holes):
    curve = table_of(none=(0.3, 0.2), some=(0.1, 0.3), all=(0.0, 0.5))
    found = blend.distance(table_of(row=(0.15, leaks)), "row", curve)
    assert found.mean == pytest.approx(0.15 - curves_holes) and found.margin == 0.05


def test_only_seeds_that_stray_from_the_curve_widen_the_interval():
    curve, leaks = table_of(none=(0.3, 0.2), some=(0.1, 0.3)), np.array([0.22, 0.25, 0.28])
    along = blend.distance(table_of(row=(0.7 - 2 * leaks, leaks)), "row", curve)
    assert along[:3] == pytest.approx([0, 0, 0], abs=1e-9)
    across = blend.distance(table_of(row=(0.2, leaks)), "row", curve)
    assert across.high == pytest.approx(4.303 * 0.06 / 3**0.5, rel=1e-3)  # Student's, by hand


def test_a_blend_of_sounds_is_scored_as_if_mixed_by_hand():
    run = Run(model="unet", objective="pit", preset="smoke")
    (record,) = results([blend.conditions(run)["blend=0.2"]])
    model, example = trained_model(run).eval(), list(run.open_corpus().examples("test"))[3]
    with torch.no_grad():
        mixed = model.analyse(example.mixture[None])
        stems = 0.8 * postfiltered(model(mixed), mixed, "consistency") + 0.05 * example.mixture
    expected = metrics.matched_si_snr(stems[:, :, 0], example.sources[None, :, 0]).improvement
    np.testing.assert_allclose(record.scores.values["si_snr_i"][3], expected[0], atol=2e-3)


def test_the_end_of_a_songs_curve_is_the_floor():
    end = blend.conditions(Run(preset="smoke", sdr_only=True))["blend=1"]
    blended, floor = (x.scores.values for x in results([end, end.oracle("mixture")]))
    assert "blend" not in end.oracle("mixture").trial
    for metric in "sdr", "hole_rate", "leak_rate":
        np.testing.assert_allclose(blended[metric], floor[metric], atol=1e-3)
