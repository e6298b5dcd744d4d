from pathlib import Path

import numpy as np
import pytest
import torch

from lossbench import data
from lossbench.training import Run, results
from lossbench.training.machine import devices
from lossbench.training.stored import lookup, shipped

RUN = Run(preset="smoke", sdr_only=True)


def test_a_shipped_record_is_used_unless_retraining_and_ones_own_is_never_replaced(monkeypatch):
    results([RUN], folder="shipped")
    shipped.write(Path("shipped"), {RUN.key: Path("shipped", f"{RUN.key}.json").read_bytes()})
    monkeypatch.setattr(lookup, "RECORDED", Path("shipped"))
    results([RUN])
    assert not Path("runs").exists()
    results([RUN], retrain=True)
    own = Path("runs", f"{RUN.key}.json")
    written = own.stat().st_mtime_ns
    results([RUN], retrain=True)
    assert own.stat().st_mtime_ns == written


def test_runs_side_by_side_match_runs_in_turn_and_show_progress(capsys):
    runs = [RUN.but(steps=110, validate_every=55, seed=seed) for seed in (1, 0, 1)]
    together = results(runs, folder="together", jobs=2, device="cpu")
    assert "220/220" in capsys.readouterr().out
    assert [each.run for each in together] == runs and together[0].origin["threads"] == 1
    for one, other in zip(together, results(runs, jobs=1, device="cpu"), strict=True):
        assert one.curves["separator"] == pytest.approx(other.curves["separator"], rel=1e-2)


def test_training_leaves_the_callers_random_numbers_alone():
    before = torch.get_rng_state()
    results([RUN])
    assert torch.equal(torch.get_rng_state(), before)


def test_the_floor_is_a_quarter_of_the_mixture():
    floor, ceiling = results([RUN.oracle("mixture"), RUN.oracle("irm")])
    _, mixture, sources = next(data.load("embedded_music").examples("test"))
    seconds = sources.shape[-1] // 16000
    wanted, error = (
        x[0, : 16000 * seconds].reshape(seconds, -1) for x in (sources[1], sources[1] - mixture / 4)
    )
    expected = np.median(20 * np.log10((wanted.norm(dim=1) / error.norm(dim=1)).numpy()))
    assert floor.scores.values["sdr"][0, 1] == pytest.approx(expected, abs=1e-3)
    assert (ceiling.scores.values["sdr"] > floor.scores.values["sdr"] + 3).all()


def test_a_runs_key_depends_on_its_values_not_on_their_spelling():
    assert Run(seconds=2, steps=1200.0, data="").key == Run().key != Run(seconds=3).key
    assert len({Run(), Run.from_dict(Run().to_dict())}) == 1


@pytest.mark.parametrize(("cuda", "mps", "name"), [(1, 1, "cuda"), (0, 1, "mps"), (0, 0, "cpu")])
def test_auto_takes_cuda_then_mps_then_the_cpu(monkeypatch, cuda, mps, name):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: bool(cuda))
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: bool(mps))
    assert devices.resolve("auto").type == name
    with pytest.raises(ValueError, match="No device 'gpu' here"):
        devices.resolve("gpu")
