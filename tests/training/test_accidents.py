"""Studies that are killed, that share a folder, or that fill the disk."""

import errno
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from safetensors import SafetensorError

from lossbench.training import Run, results
from lossbench.training.stored import state
from lossbench.training.stored.files import Files

RUN = Run(preset="smoke", steps=12, validate_every=4, sdr_only=True, model_options={"layers": 2})


def started(runs, folder, jobs):
    name = Path(f"{runs[0].key}.json")
    name.write_text(json.dumps([run.to_dict() for run in runs]))
    command = [sys.executable, "-m", "lossbench", "train", name, "--runs", folder, f"--jobs={jobs}"]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    return subprocess.Popen([*command, "--device=cpu"], env=environment, start_new_session=True)


def files(folder):
    return {x.relative_to(folder) for x in Path(folder).rglob("*") if x.suffix != ".lock"}


@pytest.mark.slow
def test_a_study_killed_twenty_times_ends_as_an_unbroken_one(measured):
    contest = Run(preset="smoke", model="ssgan", objective="ssgan", sdr_only=True)
    runs = [contest.but(steps=60, validate_every=2), RUN.but(steps=200, validate_every=3)]
    runs, rng = [run.but(seed=k) for k in range(4) for run in runs], np.random.default_rng(0)

    def progress():
        places = [Files(Path("broken"), run) for run in runs]
        return [(state.step(each.state), each.record.exists()) for each in places]

    for _ in range(20):
        before, process = progress(), started(runs, "broken", 1)
        while process.poll() is None and progress() == before:
            time.sleep(0.01)
        time.sleep(rng.uniform(0, 1))
        os.killpg(process.pid, signal.SIGKILL)
        assert process.wait() == -signal.SIGKILL
    assert [x.wait() for x in [started(runs, name, 1) for name in ("broken", "whole")]] == [0, 0]
    assert [measured("broken", run) for run in runs] == [measured("whole", run) for run in runs]
    assert files("broken") == files("whole")


@pytest.mark.slow
def test_two_studies_share_a_folder(measured):
    runs = [RUN.but(seed=seed, steps=150) for seed in range(3)]
    studies = [started(runs, "both", 2), started(runs[::-1], "both", 1), started(runs, "one", 1)]
    assert [each.wait() for each in studies] == [0, 0, 0]
    assert [measured("both", run) for run in runs] == [measured("one", run) for run in runs]
    assert files("both") == files("one")


@pytest.mark.parametrize(
    "error",
    [
        OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)),
        SafetensorError(f"I/O error: {os.strerror(errno.EDQUOT)} (os error {errno.EDQUOT})"),
    ],
)
def test_a_full_disk_says_so_and_the_run_resumes(error, monkeypatch, measured):
    def save(tensors, path, header, original=state.save_file):
        original(tensors, path, header)
        if header["step"] == "8":
            os.truncate(path, 100)
            raise error

    with monkeypatch.context() as patch, pytest.raises(ValueError, match="The disk is full"):
        patch.setattr(state, "save_file", save)
        results([RUN], device="cpu")
    assert state.step(Files(Path("runs"), RUN).state) == 4 and not list(Path().rglob("*.part"))
    for folder in "runs", "whole":
        results([RUN], folder=folder, device="cpu")
    assert measured("runs", RUN) == measured("whole", RUN)
