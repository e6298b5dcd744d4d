from itertools import combinations, product

import numpy as np
import pytest
import torch

from lossbench import models, show
from lossbench.data import Example
from lossbench.papers.svoice import CLAIMS
from lossbench.signals import STFT, Signals
from lossbench.speakers import counting
from lossbench.study.tables import Row
from lossbench.training import Record
from lossbench.training.scorers.speakers import in_turns
from lossbench.training.stored.records import Scores


@pytest.mark.parametrize("gain", [1, 1e-8])
def test_the_spread_of_levels_that_rise_by_a_decibel_in_each_frame(gain):
    """Of 51 frames, the 10th and the 90th percentile are the 6th and the 46th."""
    wave = gain * (10 ** (torch.arange(51) / 20))[torch.randperm(51)].repeat_interleave(256)
    both = torch.stack([wave, torch.ones_like(wave)])
    assert counting.level_spread(both, 8000).tolist() == pytest.approx([40, 0], abs=1e-3)


def test_a_smaller_spread_counts_as_more_speakers():
    found = counting.count(np.array([30, 17, 16, 12, 0]), {3: 17, 4: 13, 5: 11})
    assert found.tolist() == [2, 2, 3, 4, 5]


def test_no_other_thresholds_count_more_mixtures_correctly():
    rng = np.random.default_rng(0)
    spreads = {k: rng.normal(30 - 4 * k, 3, 12) for k in (2, 3, 4)}

    def right(thresholds):
        return sum((counting.count(x, thresholds) == k).sum() for k, x in spreads.items())

    candidates = np.sort(np.concatenate(list(spreads.values())))
    best = max(right({4: low, 3: high}) for low, high in combinations(candidates, 2))
    assert right(counting.calibrate(spreads)) == best < 36


@pytest.mark.parametrize("gain", [1, 1e-25])
def test_output_levels_are_sorted_and_heard_at_the_level_of_training(gain):
    class Gains(models.Separator):
        def forward(self, mixture):
            assert mixture.square().mean(-1).sqrt().flatten().tolist() == pytest.approx([0.25] * 2)
            gains = torch.tensor([0.1, 0, -1, 0.01])[:, None, None]
            return Signals(gains * mixture[:, None], self.stft)

    (model := Gains(list("abcd"), 8000, 1, STFT(256, 128))).level.fill_(0.25)
    mixtures = gain * torch.randn(2, 900) * torch.tensor([[1], [30]])
    for levels in counting.output_levels(model, mixtures):
        assert levels.tolist() == pytest.approx([0, -20, -40, -120], abs=1e-3)


def test_the_last_output_above_its_own_threshold_gives_the_count():
    levels = {3: np.array([-30, -10, -10, -30]), 4: np.array([-50, -50, -35, -35])}
    assert counting.count_outputs(levels, {3: -20, 4: -40}).tolist() == [2, 3, 4, 4]


def test_speakers_take_turns_with_their_loudest_stretch_and_the_noise_stays():
    sources, noise = torch.full((2, 1, 800), 0.1), torch.randn(1, 800)
    sources[0, 0, 300:700], sources[1, 0, 100:500] = 1, -2
    turns = in_turns(Example("two", sources.sum(0) + noise, sources), rate=1000)
    first, second = turns.sources[:, 0]
    assert (first[10:390] == 1).all() and not first[399:].any()
    assert (second[410:790] == -2).all() and not second[:401].any()
    torch.testing.assert_close(turns.mixture, turns.sources.sum(0) + noise)


def test_the_claims_on_counting_average_every_seed(tmp_path):
    """The first seed counts every mixture correctly, and the other two always answer two."""

    def saved(run, **trial):
        run, true = run.but(trial=trial), trial["speakers"]
        outputs = run.model_options["outputs"]
        level = -10.0 if outputs <= true and run.seed == 0 else -60.0
        values = {"quietest": level, "si_snr_i": float(outputs == true)}
        scores = Scores(list("abcd"), ["all"], {k: np.full((4, 1), v) for k, v in values.items()})
        record = Record(run, {"dtype": "float32"}, 0, 0, [], {}, {}, 1, 0, scores)
        record.save(tmp_path / f"{run.key}.json")
        return record

    rows = {}
    for name, row in show.Table.load("svoice/table6_3spk").rows.items():
        if "outputs" in name:
            runs = [row.records[0].run.but(seed=seed, steps=7) for seed in range(3)]
            for run, true, more in product(runs, range(2, 6), [{}, {"split": "valid"}]):
                saved(run, speakers=true, **more)
            rows[name] = Row([saved(run, speakers=3) for run in runs])
    table = show.Table(rows)
    table.folder = tmp_path
    claims = CLAIMS["svoice/table6_3spk"](table)
    above = claims["svoice counts speakers better than chance"][0]
    assert above.mean == pytest.approx((0.75 + 0 + 0) / 3)
    assert claims["dprnn does better with the count known"][0].mean == pytest.approx(0.5)
