import numpy as np
import pytest
import torch
from mir_eval.separation import bss_eval_sources

from lossbench import metrics

pytestmark = pytest.mark.filterwarnings("ignore:mir_eval:FutureWarning")


@pytest.mark.parametrize(("count", "length"), [(2, 9000), (3, 4001)])
def test_it_matches_mir_eval(count, length):
    target = torch.randn(count, length).cumsum(1) / 30 + torch.randn(count, length)
    estimate = 0.5 * target.roll(7, 1) + 0.2 * target.roll(1, 0) + 0.1 * torch.randn(count, length)
    expected = bss_eval_sources(target.double().numpy(), estimate.double().numpy(), False)[:3]
    np.testing.assert_allclose(metrics.bss_eval_v3(estimate, target), expected, atol=1e-3)


def test_a_sources_sdr_needs_no_other_and_what_is_infinite_or_silent_is_nan():
    target = torch.randn(3, 3000) * torch.tensor([[1], [1], [0]])
    mixture = target.sum(0).expand(3, -1)
    sdr, sir, sar = metrics.bss_eval_v3(mixture, target)
    alone = metrics.bss_eval_v3(mixture[:1], target[:1])
    assert alone.sdr[0] == pytest.approx(sdr[0]) == sir[0] and alone.sir.isnan()
    assert sar.isnan().all() and sdr.isnan().tolist() == [False, False, True]
    assert metrics.bss_eval_v3(0 * target, target).sdr.isnan().all()
