import numpy as np
import pytest
import torch

from lossbench import metrics
from lossbench.baselines import filter_bank
from lossbench.baselines.filter_bank import FilterBank
from lossbench.data import Example
from lossbench.show.text import weak_rows
from lossbench.study import Study, Table


def tones(*hertz):
    sources = torch.sin(2 * torch.pi * torch.tensor(hertz)[:, None] * torch.arange(8000) / 8000)
    return Example("", sources.sum(0, keepdim=True), sources[:, None])


def test_a_tone_passes_in_its_band_and_is_turned_down_in_the_others():
    wave = tones(700).mixture
    expected = torch.tensor([0.25, 1, 0.25])[:, None] * wave
    found = FilterBank([400, 1000], 0.25, 8000)(wave).wave[0, :, 0]
    torch.testing.assert_close(found, expected, atol=1e-3, rtol=0)


def test_the_search_scores_a_bank_as_filtering_and_matching_would():
    torch.manual_seed(0)
    sources = tones(200, 900, 2100).sources + 0.3 * torch.randn(3, 1, 8000)
    example = Example("", sources.sum(0) + 0.1 * torch.randn(1, 8000), sources)
    banks = [FilterBank([300, 600, 1500], gain, 8000) for gain in (0.1, 0.6)]
    for bank, total in zip(banks, filter_bank.total_si_snr(banks, example), strict=True):
        outputs, target = bank(example.mixture).wave[:, :, 0], sources[None, :, 0]
        order = metrics.matched_si_snr(outputs, target).order[0]
        expected = metrics.si_snr(outputs[:, order], target, zero_mean=False).sum()
        assert total == pytest.approx(float(expected), abs=0.02)


def test_the_search_puts_an_edge_between_two_tones():
    bank = filter_bank.tuned([tones(300, 420)], 2, 8000)
    assert 300 < bank.edges[0] < 420 and bank.stopband == min(filter_bank.STOPBAND_GAINS)


@pytest.mark.parametrize(("task", "outputs"), [("universal", 4), ("mixit", 8), ("svoice", 2)])
def test_every_table_of_matched_outputs_has_a_bank_with_as_many(task, outputs):
    study = Study(task=task, preset="smoke")
    table = study.table("t", {"base": study.base})
    assert table["filter_bank"][0].run.model_options["outputs"] == outputs
    assert np.isfinite(table.score("filter_bank").mean) and "filter_bank" not in table.trained


def test_the_warning_names_weak_models_but_not_the_untrained_control():
    mixit, sounds = Table.load("mixit"), Table.load("adversarial_pit/silence")
    assert mixit.score("untrained").mean < mixit.score("filter_bank").mean
    assert weak_rows(mixit) == mixit.unequal() == ""
    assert sounds.under_control == ["silent_weight=1", "silent_weight=0.1", "l1_time"]
    assert "as well as 3 of these 4 models" in weak_rows(sounds)
