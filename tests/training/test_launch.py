"""Starting on the right device, and lasting. GPUs and their driver are stand-ins here."""

import json
import os
import re
import signal
import subprocess
import sys
from concurrent.futures import Future
from pathlib import Path
from types import SimpleNamespace

import nbformat
import papermill
import pytest
import torch

from lossbench._core.files import ROOT
from lossbench.cli import main
from lossbench.training import Run, results, saving
from lossbench.training.launch import cluster, dispatch, workers
from lossbench.training.machine.diagnosis import Machine
from lossbench.training.one_run import train
from lossbench.training.stored import state
from lossbench.training.stored.files import Files
from lossbench.training.trainer import Trainer

RUN = Run(preset="smoke", steps=8, validate_every=8, sdr_only=True, model_options={"layers": 2})
T4 = Machine([("T4", (7, 5))], driver=(13, 0), built=(13, 0), oldest=(7, 5), usable=1)
without_gpu = pytest.mark.skipif(torch.cuda.is_available(), reason="this machine has a GPU")
on_posix = pytest.mark.skipif(os.name != "posix", reason="needs a shell and its signals")


@pytest.fixture
def gpus(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 4)
    monkeypatch.setattr(torch.cuda, "get_device_name", lambda _: "T4")
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)


@without_gpu
def test_a_run_that_asks_for_a_gpu_refuses_the_cpu():
    for how in dict(cluster="local,gpus=1"), dict(device="cuda"):
        with pytest.raises(ValueError, match="lossbench doctor"):
            results([RUN], **how)
    assert not list(Path().glob("runs/*.json"))


def test_a_slurm_job_insists_on_the_gpu_that_it_was_promised(monkeypatch):
    devices = []
    monkeypatch.setattr(
        dispatch, "side_by_side", lambda _, __, device, *___: devices.append(device)
    )
    results([RUN], cluster="slurm,gpus=1")
    assert devices == ["cuda"]


def test_a_training_names_its_device_and_the_paper_preset_warns_on_a_cpu(capsys):
    results([RUN], device="cpu")
    assert "Training 1 run on cpu (" in (said := capsys.readouterr().out) and "Warn" not in said
    assert "Warning" in dispatch._announcement([Run(preset="paper")], None, ["cpu"])


def test_a_study_puts_one_run_on_each_gpu(gpus, monkeypatch, capsys):
    started = []

    def submit(work):
        started.append(work.args[2])
        future = Future()
        future.done = lambda: len(started) > 4 or work.args[2] == "cuda:2"  # which ends first
        future.set_result(None)
        return future

    pool = SimpleNamespace(submit=submit, shutdown=lambda **_: None)
    monkeypatch.setattr(workers, "pool", lambda _: pool)
    results([RUN.but(seed=k, steps=200) for k in range(5)])
    assert started == ["cuda:0", "cuda:1", "cuda:2", "cuda:3", "cuda:2"]
    assert "on cuda:0, cuda:1, cuda:2, cuda:3 (T4)" in capsys.readouterr().out


def test_local_jobs_get_gpus_of_their_own(gpus, monkeypatch):
    assert cluster.parse("local", "auto").slots() == ["0", "1", "2", "3"]
    assert cluster.parse("local,gpus=3", "auto").slots() == ["0,1,2"]
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "7,5,3,1")
    assert cluster.parse("local,gpus=2", "auto").slots() == ["7,5", "3,1"]
    with pytest.raises(ValueError, match="gpus=5, and torch can use 4"):
        cluster.parse("local,gpus=5", "auto").slots()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (dict(cards=[], driver=(), usable=0), "install NVIDIA's driver"),
        (dict(built=(), oldest=(), usable=0), "has no CUDA.*for CUDA 13.0 or lower"),
        (dict(driver=(12, 4), usable=0), "needs CUDA 13, but the driver stops at 12.4"),
        (dict(cards=[("GTX 1080", (6, 1))]), "GTX 1080 has compute capability 6.1.*pip install"),
        (dict(driver=(13, 0), built=(13, 2), usable=0), "CUDA_VISIBLE_DEVICES"),
        ({}, "^$"),
    ],
)
def test_each_fault_of_a_gpu_gets_its_own_remedy(changes, words):
    assert re.search(words, T4._replace(**changes).fault())


@on_posix
@without_gpu
def test_the_doctor_reads_the_drivers_report(monkeypatch, capsys):
    script = '#!/bin/sh\n[ -n "$1" ] && echo "Tesla T4, 7.5" || echo "| CUDA Version: 11.4  |"\n'
    Path("nvidia-smi").write_text(script)
    Path("nvidia-smi").chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path.cwd()}:{os.environ['PATH']}")
    assert Machine.here()[:2] == ([("Tesla T4", (7, 5))], (11, 4))
    assert main(["doctor"]) == 0
    assert torch.backends.mps.is_available() or "CUDA 11.4 or lower" in capsys.readouterr().out


@on_posix
def test_make_refuses_an_old_python_before_it_makes_anything():
    Path("sitecustomize.py").write_text("import sys; sys.version_info = (3, 9, 0)")
    Path("pyproject.toml").touch()
    Path("constraints.txt").touch()
    command = ["make", "-f", ROOT / "Makefile", "install", f"PYTHON={sys.executable}"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONPATH": "."})
    assert b"needs Python 3.11" in done.stderr and not Path(".venv").exists()


def interrupted(run, monkeypatch, step, interrupt):
    """Train in the folder `broken`, and call `interrupt` in the middle of a step."""

    def update(trainer, *arguments, original=Trainer._update, calls=[]):  # noqa: B006
        calls.append(1)
        if len(calls) == step:
            interrupt()
        return original(trainer, *arguments)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Trainer, "_update", update)
        train(run, Path("broken"), "cpu")
    return state.step(Files(Path("broken"), run).state)


@pytest.mark.parametrize("run", [RUN, RUN.but(accumulate=2)])
def test_a_run_saved_between_validations_ends_as_an_unbroken_one(run, monkeypatch, measured):
    train(run, Path("whole"), "cpu")
    monkeypatch.setattr(saving, "EVERY_SECONDS", 0)
    assert interrupted(run, monkeypatch, 4, sys.exit) == 3
    torch.manual_seed(1)
    train(run, Path("broken"), "cpu")
    assert measured("broken", run) == measured("whole", run)


@on_posix
def test_the_clusters_warning_waits_until_the_step_is_saved(monkeypatch):
    before = signal.signal(signal.SIGUSR2, lambda *_: sys.exit())
    try:
        assert interrupted(RUN, monkeypatch, 4, lambda: signal.raise_signal(signal.SIGUSR2)) == 4
    finally:
        signal.signal(signal.SIGUSR2, before)


def test_jobs_that_make_no_progress_are_not_requeued_for_ever():
    task = cluster._Task(iter([0, 0, 0, 5, 5, 5, 5]).__next__)
    assert all(task.checkpoint().function is task for _ in range(5))
    with pytest.raises(ValueError, match="3 jobs in a row ended at step 5"):
        task.checkpoint()


def test_under_papermill_progress_leaves_the_notebook_small():
    code = """import time
from lossbench.training.launch import progress
progress.TERMINAL, progress.TERMINAL_AFTER_SECONDS = {!r}, 0
with progress.bar("Training", 30, 0, False) as bar:
    for _ in range(30):
        bar.update(time.sleep(0.04) or 1)"""
    cells = [nbformat.v4.new_code_cell(code.format(x)) for x in ("terminal", "no/terminal")]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), "a.ipynb")
    done = papermill.execute_notebook("a.ipynb", None, kernel_name="python3", language="python")
    shown, logged = (json.dumps(cell.outputs) for cell in done.cells)
    assert "Training" in shown and "/30" not in shown and logged.count("/30") == 2
    assert Path("terminal").read_text().count("/30") > 2
