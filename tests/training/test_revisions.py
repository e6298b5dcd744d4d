"""No part changes what it computes without saying so, since its old records would be reused."""

import json
import runpy
from pathlib import Path

import pytest

from lossbench import losses
from lossbench.losses import waveform

REVISIONS = runpy.run_path(str(Path(__file__).with_name("revisions.py")))
STORED, PARTS = json.loads(REVISIONS["SAMPLE"].read_text()), REVISIONS["parts"]()


def is_as_stored(part):
    tolerance = dict(rel=2e-3, abs=0.01 if part.startswith("scorer") else 1e-7)
    return PARTS[part][1]() == pytest.approx(STORED[part][1], **tolerance)


@pytest.mark.parametrize("part", PARTS)
def test_a_part_computes_what_its_revision_did(part):
    assert STORED.get(part, [0])[0] == PARTS[part][0], "run: python tests/training/revisions.py"
    assert is_as_stored(part), f"the {part} has changed: raise its revision"


def test_a_changed_formula_is_caught(monkeypatch):
    assert losses.declaration("l1_time").function.__module__ == waveform.__name__
    monkeypatch.setattr(waveform, "l1", lambda *pair, l1=waveform.l1: 1.01 * l1(*pair))
    assert not is_as_stored("loss l1_time")
