from pathlib import Path

import numpy as np
import pytest
import torch

from lossbench import losses
from lossbench.training import Run, results, schedules, trained_model
from lossbench.training.one_run import train
from lossbench.training.scorers.songs import Songs
from lossbench.training.stored import state
from lossbench.training.stored.files import Files
from lossbench.training.trainer import Batches, Trainer

CPU = torch.device("cpu")
RUN = Run(preset="smoke", steps=12, validate_every=4, sdr_only=True, model_options={"layers": 2})


@pytest.mark.parametrize("name", losses.names())
def test_every_loss_goes_down_on_one_batch(name):
    trainer = Trainer(Run(preset="smoke", loss=name), CPU)
    trainer.calibrate()
    sources = trainer.batches[0]
    values = [trainer.step(step, sources, 0.01)["separator"] for step in range(8)]
    assert values[-1] < values[0]


def test_conditions_share_their_weights_and_batches_and_seeds_do_not():
    one, other, reseeded = (Trainer(r, CPU) for r in (RUN, RUN.but(loss="psa"), RUN.but(seed=1)))
    weights = [each.model.networks[0].lstm.weight_hh_l0 for each in (one, other, reseeded)]
    assert torch.equal(weights[0], weights[1]) and not torch.equal(weights[0], weights[2])
    assert torch.equal(one.batches[3], other.batches[3])
    assert not torch.equal(one.batches[3], reseeded.batches[3])


def test_reading_ahead_gives_the_same_batches_and_no_two_alike():
    batches = Trainer(RUN, CPU).batches
    alone, shared = (torch.stack(list(batches.stream(0, workers))) for workers in (0, 2))
    assert torch.equal(alone, shared) and len(alone.flatten(0, 1).unique(dim=0)) == 24


@pytest.mark.parametrize("moment", ["a step", "saving", "scoring"])
def test_an_interrupted_run_ends_as_an_unbroken_one(moment, monkeypatch, measured):
    train(RUN, Path("whole"), "cpu")
    owner, name, fatal_call = {
        "a step": (Trainer, "step", 7),
        "saving": (state, "save_file", 2),
        "scoring": (Songs, "score", 1),
    }[moment]
    original, calls, resumed = getattr(owner, name), [], []

    def failing(*arguments):
        calls.append(result := original(*arguments))
        if len(calls) == fatal_call:
            raise KeyboardInterrupt
        return result

    monkeypatch.setattr(owner, name, failing)
    with pytest.raises(KeyboardInterrupt):
        train(RUN, Path("broken"), "cpu")
    train(RUN, Path("broken"), "cpu", lambda: resumed.append(1))
    assert len(resumed) == (0 if moment == "scoring" else 8)
    assert measured("broken", RUN) == measured("whole", RUN)
    assert not Files(Path("broken"), RUN).state.exists()


def test_the_checkpoint_with_the_best_validation_sdr_is_the_one_kept(monkeypatch):
    scores, seen = iter([1.0, 3.0, 2.0]), []

    def validate(scorer, objective):
        seen.append(objective.separator.networks[0].output_scale.detach().clone())
        return next(scores), 0.0

    monkeypatch.setattr(Songs, "validate", validate)
    (record,) = results([RUN], device="cpu")
    assert (record.best_step, record.validation_score) == (8, 3.0)
    assert torch.equal(trained_model(RUN).networks[0].output_scale, seen[1])


def test_a_bad_batch_is_skipped_and_counted_and_a_run_of_them_stops(monkeypatch):
    original, bad = Batches.__getitem__, {2, 5}
    monkeypatch.setattr(Batches, "__getitem__", lambda b, k: original(b, k) / (k not in bad))
    (record,) = results([RUN])
    assert record.skipped_steps == 2 and np.isfinite(record.scores.values["sdr"]).all()
    bad = range(3, 99)
    with pytest.raises(ValueError, match=r"step 28: .* not finite 25 times in a row"):
        results([RUN.but(steps=99)])


def test_mixed_precision_starts_in_float32_and_stays_close(monkeypatch):
    monkeypatch.setattr(torch.cpu, "_is_avx512_bf16_supported", lambda: True, raising=False)
    full, mixed = results([RUN, RUN.but(precision="mixed")], device="cpu")
    assert mixed.origin["dtype"] == "bfloat16" and mixed.first_losses == full.first_losses
    assert mixed.curves != full.curves
    assert mixed.curves["separator"] == pytest.approx(full.curves["separator"], rel=0.05)


def test_the_residual_variant_takes_no_loss_on_its_last_source():
    objective = Trainer(RUN.but(model_options={"residual": True}), CPU).objective
    sources = torch.randn(1, 4, 1, 3000)
    mixture = objective.separator.analyse(sources.sum(1))
    estimate = objective.separator(mixture)
    expected = (estimate.magnitude - estimate.stft(sources).abs())[:, :3].square().mean()
    torch.testing.assert_close(objective.compare(estimate, sources, mixture), expected)


def test_the_plateau_schedule_is_torchs():
    run, history = Run(preset="paper"), [5.0, 4.0] + [4.5] * 120 + [3.0] + [3.5] * 139
    optimiser = torch.optim.SGD([torch.zeros(1)], 1e-3)
    peer = torch.optim.lr_scheduler.ReduceLROnPlateau(optimiser, "min", 0.3, 80, cooldown=10)
    for epoch, loss in enumerate(history, 1):
        peer.step(loss)
        assert schedules.learning_rate(run, 0, history[:epoch]) == optimiser.param_groups[0]["lr"]
        assert not schedules.finished(run, 0, history[:epoch])
    assert optimiser.param_groups[0]["lr"] == pytest.approx(9e-5)
    assert schedules.finished(run, 0, [*history, 3.5])


@pytest.mark.slow
def test_the_paper_preset_takes_a_real_step_and_is_scored(musdb):
    run = Run(preset="paper", data=musdb("musdb18"), steps=1, batch_size=1, sdr_only=True)
    (record,) = results([run])
    assert record.parameters == 40_870_832 and record.skipped_steps == 0
    assert np.isfinite(record.scores.values["sdr"]).all()
    assert np.array_equal(record.scores.values["sdr"], record.scores.values["sdr_wiener"])
