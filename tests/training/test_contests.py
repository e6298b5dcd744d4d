"""The recorded adversarial objectives still compute what they did, on any CPU."""

import json
import runpy
from pathlib import Path

import pytest
import torch

CONTESTS = runpy.run_path(str(Path(__file__).with_name("contests.py")))
STORED = json.loads(CONTESTS["SAMPLE"].read_text())


def test_every_recorded_kind_has_a_sample():
    assert set(CONTESTS["kinds"]()) <= set(STORED), "run: python tests/training/contests.py"


@pytest.mark.parametrize("kind", STORED, ids=range(len(STORED)))
def test_losses_and_gradients_are_as_stored(kind):
    if "jumx" in kind and not torch.backends.mkl.is_available():
        pytest.skip("MKL drew the stored dropout")
    assert CONTESTS["measured"](kind) == pytest.approx(STORED[kind], rel=2e-3, abs=1e-5)
