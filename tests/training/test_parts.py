"""A batch in parts, over passes and over gloo processes, against the whole of it in one."""

import json
import os
import subprocess
from pathlib import Path

import pytest
from safetensors.torch import load_file

from lossbench.training import Record, Run, results
from lossbench.training.objectives import OBJECTIVES
from lossbench.training.one_run import train
from lossbench.training.stored import state
from lossbench.training.stored.files import Files

pytestmark = pytest.mark.xdist_group("parts")
ON_THE_CPU = {"CUDA_VISIBLE_DEVICES": "", "OMP_NUM_THREADS": "1"}
BY_PASS = "adaptive", "adaptive at a layer", "ssgan"  # these weigh a term by a batch's statistic


@pytest.fixture(scope="module")
def shared(tmp_path_factory, torchrun):
    folder = tmp_path_factory.mktemp("shared")
    command = [*torchrun, Path(__file__).with_name("sharing.py"), folder]
    subprocess.run(command, check=True, cwd=folder, env=os.environ | ON_THE_CPU, timeout=900)
    return folder


def test_two_processes_match_one(case, shared, two_steps, assert_alike):
    name, run = case
    whole = two_steps(run)
    first, second = (load_file(shared / f"{name}-1-{rank}") for rank in (0, 1))
    assert_alike(first, whole)
    assert_alike(second, first, 0)
    if name not in BY_PASS:
        assert_alike(load_file(shared / f"{name}-2-0"), whole)


def test_passes_add_up_to_the_batch(case, two_steps, assert_alike):
    name, run = case
    if name in BY_PASS:
        fixed = {"relative": False, "beta": 1e-9} if name == "ssgan" else {"pit": 2.0}
        run = run.but(objective_options=run.objective_options | fixed)
    assert_alike(two_steps(run.but(accumulate=4)), two_steps(run))


def test_every_objective_has_a_case(two_steps):
    assert {run.objective for run in two_steps.__globals__["RUNS"].values()} == set(OBJECTIVES)


@pytest.mark.slow
def test_torchrun_resumes_validates_and_writes_one_record(torchrun):
    run = Run(preset="smoke", model="tdcnpp", objective="pit", corpus="embedded_speech")
    run = run.but(model_options={"outputs": 2}, loss="l2_time", steps=8, accumulate=2)
    (alone,) = results([run], folder="alone")

    def interrupt():
        if state.step(Files(Path("runs"), run).state):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(run, Path("runs"), "cpu", interrupt)
    Path("run.json").write_text(json.dumps(run.to_dict()))
    command = [*torchrun, "-m", "lossbench", "train", "run.json", "--device", "cpu"]
    printed = subprocess.check_output(command, text=True, timeout=600)
    record = Record.load(f"runs/{run.key}.json")
    assert printed.count("test SI-SNRi") == 1 and record.origin["processes"] == 2
    assert record.curves["separator"] == pytest.approx(alone.curves["separator"], rel=1e-3)
    assert record.validation_score == pytest.approx(alone.validation_score, abs=0.01)


def test_a_batch_that_cannot_be_shared_is_refused():
    with pytest.raises(ValueError, match="batch_size of 8 is not a multiple of accumulate, 3"):
        Run(accumulate=3)
    with pytest.raises(ValueError, match="times the 3 processes"):
        results([Run(preset="smoke")], cluster="local,processes=3")
