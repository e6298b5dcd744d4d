"""Fine-tuning from a checkpoint, a shipped model or an earlier run."""

import shutil
from pathlib import Path

import pytest
import torch

import lossbench
from lossbench import models
from lossbench.study import Study
from lossbench.training import Record, Run, results, trained_model
from lossbench.training.trainer import Trainer

VOICES = dict(preset="smoke", model="svoice", objective="svoice", loss="si_snr")


def saved(path, name="svoice", **options):
    models.save(model := models.build(name, preset="smoke", **options), path)
    return model.eval()


def first_model(run):
    (trainer := Trainer(run, torch.device("cpu"))).calibrate()
    return trainer.model.eval()


def test_the_key_follows_the_content_and_not_the_path():
    saved("a.safetensors")
    shutil.copy("a.safetensors", "b.safetensors")
    a, b = (Run(start=f"{k}.safetensors", **VOICES) for k in "ab")
    assert a == b and a.key == b.key != Run(**VOICES).key
    saved("b.safetensors")
    assert Run(start="b.safetensors", **VOICES).key != a.key
    with pytest.raises(ValueError, match="has changed since"):
        results([b])


def test_a_record_opens_when_its_checkpoint_is_gone():
    saved("a.safetensors", hidden=6)
    (record,) = results([run := Run(start="a.safetensors", **VOICES)])
    Path("a.safetensors").unlink()
    assert Record.load(f"runs/{run.key}.json").run == record.run == run
    assert trained_model(run).config["hidden"] == 6


@pytest.mark.parametrize("name", ["svoice", "dprnn", "convtasnet", "tdcnpp"])
@pytest.mark.parametrize("count", [2, 3, 5])
def test_each_output_begins_as_a_copy_of_an_old_one(name, count):
    free = {"consistency": False} if name == "tdcnpp" else {}
    old = saved("a.safetensors", name, outputs=3, **free)
    shape = dict(model_options={"outputs": count}, corpus_options={"speakers": count})
    run = Run(start="a.safetensors", **VOICES | shape | dict(model=name, recipe="svoice"))
    mixture = torch.randn(1, 2000)
    expected = old(mixture).wave[:, [k % 3 for k in range(count)]]
    torch.testing.assert_close(first_model(run)(mixture).wave, expected)


def test_a_shipped_model_gives_its_sizes():
    run = Run(start="speech", **VOICES)
    mixture = torch.randn(1, 2000)
    assert torch.equal(first_model(run)(mixture).wave, models.load("speech")(mixture).wave)


def test_each_seed_starts_from_its_own_earlier_run_which_is_trained_first():
    study = Study(task="universal", preset="smoke", seeds="0,1")
    frozen = study.base.but(start=study.base, learning_rate=1e-12)
    table = study.table("t", {"later": frozen})
    for seed, record in enumerate(table["later"]):
        earlier = study.base.but(seed=seed)
        one, other = (trained_model(x).last_layer for x in (record.run, earlier))
        torch.testing.assert_close(one, other)
        batches = (Trainer(x, torch.device("cpu")).batches[0] for x in (record.run, earlier))
        assert not torch.equal(*batches)


def test_compare_fine_tunes_with_each_loss():
    saved("a.safetensors", "jumx", hidden=6)
    found = lossbench.compare("l1_freq", start="a.safetensors", preset="smoke")
    runs = [found.table[name][0].run for name in found.table.trained]
    assert all(x.start["sha256"] and x.model_options["hidden"] == 6 for x in runs)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (dict(start="speech"), "holds a model svoice, but the run's model is jumx"),
        (dict(start="speach"), "Did you mean 'speech'"),
        (dict(start=3), "start must be a checkpoint"),
        (dict(start={"checkpoint": "x"}), "start must be a checkpoint"),
        (dict(start={"run": {"model": "irm"}}), "a run that trains"),
        (dict(start={"run": {}}, folds=3), "Give both the same fold"),
        (dict(start="a.safetensors", folds=3), "may have trained on a fold's test songs"),
        (dict(start="a.safetensors", preset="smoke", model_options={"hidden": 2}), "other layers"),
        (
            dict(start="a.safetensors", preset="smoke", corpus_options={"two_stems": True}),
            "but this run needs vocals, accompaniment",
        ),
    ],
)
def test_a_start_that_does_not_fit_is_refused(settings, message):
    saved("a.safetensors", "jumx")
    with pytest.raises(ValueError, match=message):
        results([Run(**settings)])
