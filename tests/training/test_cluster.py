"""Studies as jobs: on submitit's local executor, and on Slurm where the tests are told of one."""

import os
import re
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from lossbench.training import Run, results
from lossbench.training.launch.cluster import Cluster, parse
from lossbench.training.stored import state
from lossbench.training.stored.files import Files
from lossbench.training.trainer import Trainer

RUN = Run(preset="smoke", steps=12, validate_every=4, sdr_only=True)
SLURM = os.environ.get("LOSSBENCH_TEST_CLUSTER")
KINDS = [
    "local",
    pytest.param(SLURM, marks=pytest.mark.skipif(not SLURM, reason="set LOSSBENCH_TEST_CLUSTER")),
]


def test_options_come_as_text_or_as_a_mapping():
    expected = Cluster("slurm", 2, 4, 4, 8, 90, {"partition": "a,b"})
    assert parse("slurm, partition=a,b, gpus=4,nodes=2,hours=1.5", "auto") == expected
    assert parse(dict(partition="a,b", gpus=4, nodes=2, hours=1.5), "cuda") == expected
    assert parse("slurm", "cpu") == Cluster("slurm", 1, 0, 1, 1, 1440, {})


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("slrum", "slurm or local"),
        (True, "slurm or local"),
        ("slurm,gpus=two", "gpus must be a whole number"),
        ("slurm,gpus=1,gpus=2", "twice"),
        ("slurm,processes=2", "need as many gpus"),
        ("local,partition=gpu", "partition is for slurm"),
        ({"partition": "a\necho b"}, "not an option of sbatch"),
    ],
)
def test_bad_options_are_refused(value, words):
    with pytest.raises(ValueError, match=words):
        results([RUN], cluster=value)


@pytest.mark.slow
@pytest.mark.parametrize("cluster", KINDS)
def test_a_notebook_trains_as_jobs(cluster, run):
    given = dict(preset="smoke", losses="l2_freq", device="cpu", accumulate=2, tensorboard=True)
    assert "smoke preset" in run("guso/benchmark", cluster=cluster, **given)
    assert len(list(Path("runs/jobs").glob("*_log.out"))) == len(list(Path("runs").glob("*.json")))
    assert list(Path("runs/tensorboard").glob("jumx-l2_freq-*/events*"))


@pytest.mark.slow
@pytest.mark.parametrize("cluster", KINDS)
def test_a_preempted_job_is_requeued_and_ends_as_an_unbroken_one(cluster, measured):
    run = RUN.but(steps=1500, validate_every=100)
    with ThreadPoolExecutor() as threads:
        study = threads.submit(results, [run], cluster=cluster, device="cpu")
        while not study.done() and not state.step(Files(Path("runs"), run).state):
            time.sleep(0.05)
        assert not study.done(), study.result()
        (log,) = Path("runs/jobs").glob("*_log.out")
        job = log.name.split("_")[0]
        if cluster == "local":
            psutil.Process(int(job)).children()[0].send_signal(signal.SIGUSR2)
        else:
            subprocess.run(["scancel", "--signal=USR2", job], check=True)
        study.result()
    assert re.search("Requeued job.*Job completed", log.read_text(), re.S)
    results([run], folder="whole", device="cpu")
    assert measured("runs", run) == measured("whole", run)


@pytest.mark.slow
@pytest.mark.parametrize("cluster", KINDS)
def test_a_job_may_have_several_processes(cluster):
    (record,) = results([RUN], cluster=f"{cluster},processes=2", device="cpu")
    assert record.origin["processes"] == 2 and record.validation["step"] == [4, 8, 12]


@pytest.mark.slow
@pytest.mark.skipif(not SLURM, reason="set LOSSBENCH_TEST_CLUSTER")
def test_a_job_that_slurm_cancels_is_not_awaited_for_ever(monkeypatch):
    monkeypatch.setattr("lossbench.training.launch.cluster.LOOK_EVERY", 1)
    with ThreadPoolExecutor() as threads:
        study = threads.submit(results, [RUN.but(steps=9999)], cluster=SLURM, device="cpu")
        while not study.done() and not (logs := list(Path().glob("runs/jobs/*_log.out"))):
            time.sleep(0.05)
        subprocess.run(["scancel", "--signal=KILL", logs[0].name.split("_")[0]], check=True)
        with pytest.raises(ValueError, match="was stopped"):
            study.result()


def test_a_failed_job_gives_its_cause():
    damaged = Files(Path("runs"), RUN).state
    damaged.parent.mkdir(parents=True)
    damaged.write_text("half a file")
    with pytest.raises(ValueError, match="is damaged"):
        results([RUN], cluster="local")


def test_tensorboard_follows_a_run_and_shows_each_point_once(monkeypatch):
    def drawn(tag):
        events = EventAccumulator(f"runs/tensorboard/{RUN.key}").Reload().Scalars(tag)
        return [x.step for x in events], [x.value for x in events]

    def failing(trainer, index, *arguments, step=Trainer.step):
        if index == 9:
            raise KeyboardInterrupt
        return step(trainer, index, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Trainer, "step", failing)
        results([RUN], tensorboard=True)
    assert drawn("validation/sdr")[0] == [4, 8]
    (record,) = results([RUN], tensorboard=True)
    curves, validation = record.curves, record.validation
    assert drawn("training/separator") == (curves["step"], pytest.approx(curves["separator"]))
    assert drawn("validation/sdr") == ([4, 8, 12], pytest.approx(validation["sdr"]))
