"""What users have stored must open in every later release. Never regenerate these samples."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
import torch

from lossbench import data, judges, models, show
from lossbench.training import Record, Run, results, trained_model
from lossbench.training.one_run import train
from lossbench.training.scorers.songs import Songs

SAMPLES = Path(__file__).parent / "samples" / "format1"
FINISHED = Run(
    preset="smoke", steps=8, sdr_only=True, model_options={"hidden": 2, "n_fft": 64, "hop": 32}
)


def test_a_version_1_record_checkpoint_and_table_open():
    (record,) = results([FINISHED], folder=shutil.copytree(SAMPLES, "runs"))
    assert record.origin["date"] == "2026-12-21" and len(record.curves["separator"]) == 8
    with torch.no_grad():
        found = Songs(FINISHED, trained_model(FINISHED), data.load("embedded_music")).score()
    np.testing.assert_allclose(found.values["sdr"], record.scores.values["sdr"], atol=0.01)
    assert show.Table.load("sample", "runs")["l2_freq"][0].run == FINISHED


def test_a_version_1_unfinished_run_resumes():
    steps = []
    train(
        FINISHED.but(seed=1), Path(shutil.copytree(SAMPLES, "runs")), "cpu", lambda: steps.append(1)
    )
    assert len(steps) == 4


def test_a_version_1_speaker_network_opens():
    folder = shutil.copytree(SAMPLES, "runs")
    network, report = show.Study(task="svoice", preset="smoke", runs=folder).speaker_network()
    assert report["origin"]["date"] == "2026-12-21" and report["known"]["speakers"] == 3
    assert network(torch.randn(2, 4000)).shape == (2, 16)


def test_a_version_1_judge_opens():
    judge = judges.load(SAMPLES / "judge.safetensors")
    found = judge(torch.ones(1, 50), torch.zeros(1, 50)).item()
    assert found == pytest.approx(judge.report["ones_against_zeros"])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [('"format": 1', '"format": 3', "newer lossbench"), ("}", "", "damaged")],
)
def test_a_newer_or_damaged_record_is_named(old, new, words):
    Path("r.json").write_text((SAMPLES / f"{FINISHED.key}.json").read_text().replace(old, new))
    with pytest.raises(ValueError, match=rf"r\.json .*{words}"):
        Record.load("r.json")


def test_a_version_2_record_opens():
    (path,) = SAMPLES.with_name("format2").glob("*.json")
    record = Record.load(path)
    assert record.run.key == path.stem and record.run.audio and record.run.data == "voices"
    assert len(record.groups) == len(record.scores.items) == 156 and record.notes == []


def test_a_version_2_checkpoint_opens():
    path = SAMPLES.with_name("format2") / "eight_bits.safetensors"
    model, stored = models.load(path), safetensors.numpy.load_file(path)
    assert model.scored_with == "consistency" and any(x.dtype == "int8" for x in stored.values())
    for name, weights in model.state_dict().items():
        np.testing.assert_allclose(weights, stored[name] * stored.get(f"{name}.scales", 1))
