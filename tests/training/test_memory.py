"""A run that exhausts memory ends in one line, which suggests `accumulate`."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import lossbench
from lossbench._core import memory
from lossbench._core.errors import InputError
from lossbench.cli import main
from lossbench.training import Run, results
from lossbench.training.launch import workers
from lossbench.training.trainer import Trainer

RUN = Run(preset="smoke", batch_size=6, sdr_only=True)
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def on_a_gpu(*_):
    raise torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2.00 GiB.\nGPU 0 has")


def on_a_mac(*_):
    raise RuntimeError("MPS backend out of memory (MPS allocated: 17.9 GB)")


def in_torch(*_):
    torch.empty(2**60, dtype=torch.uint8)  # more than any address space, so nothing is allocated


def in_numpy(*_):
    np.empty(2**60, np.uint8)


@pytest.mark.parametrize("fail", [on_a_gpu, on_a_mac, in_torch, in_numpy])
def test_a_failed_allocation_suggests_accumulate(fail, monkeypatch, capsys):
    monkeypatch.setattr(Trainer, "step", fail)
    Path("run.json").write_text(json.dumps(RUN.but(accumulate=2).to_dict()))
    assert main(["train", "run.json", "--device", "cpu"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "ran out of memory. Set accumulate to 6 or more" in line


def test_compare_says_so_while_it_estimates_its_time(monkeypatch):
    monkeypatch.setattr(Trainer, "step", on_a_gpu)
    with pytest.raises(InputError, match="use fewer seconds"):
        lossbench.compare("l1_time", preset="smoke", batch_size=1, device="cpu")


def test_another_error_is_not_taken_for_want_of_memory(monkeypatch):
    monkeypatch.setattr(Trainer, "step", lambda *_: torch.ones(2) @ torch.ones(3))
    with pytest.raises(RuntimeError, match="inconsistent tensor size"):
        results([RUN], device="cpu")


def test_another_command_says_so_too(monkeypatch, capsys):
    monkeypatch.setattr("lossbench.audit.check", lambda *_, **__: in_torch())
    assert main(["check", "l1_time"]) == 1 and "ran out of memory" in capsys.readouterr().err


@pytest.mark.parametrize("killed", [False, True])
def test_a_worker_says_so_even_if_the_system_kills_it(killed, monkeypatch):
    def work(*arguments):
        if killed:
            os.kill(os.getpid(), signal.SIGKILL)
        from lossbench.training import trainer
        from lossbench.training.launch import workers

        trainer.Trainer.step = lambda *_: torch.empty(2**60, dtype=torch.uint8)
        workers._train(*arguments)

    monkeypatch.setattr(workers, "_train", work)
    with pytest.raises(InputError, match=r"^jumx.* memory\. Set accumulate to 2 or more[^\n]*$"):
        workers.side_by_side(
            [RUN], Path("runs").resolve(), "cpu", 1, None, lambda *_: None, ["cpu"]
        )


@on_linux
def test_a_cpu_stops_before_the_system_would_kill_it_and_the_advice_works():
    """The machine pretends to have 250 MB free. The cap on the address space is a safety net."""
    run = RUN.but(batch_size=32, seconds=2, steps=1, loss="l1_time", model_options={"hop": 32})
    script = f"""
import resource
from lossbench import training
from lossbench._core import memory
memory.free_bytes = lambda: 250_000_000
resource.setrlimit(resource.RLIMIT_AS, (12 * 2**30,) * 2)
before, run = resource.getrlimit(resource.RLIMIT_DATA), training.Run(**{run.to_dict()})
for each in run, run.but(accumulate=16):
    try:
        print(training.results([each], device="cpu", progress=False))
    except ValueError as error:
        print(error)
assert resource.getrlimit(resource.RLIMIT_DATA) == before
"""
    threads = os.environ | {"OMP_NUM_THREADS": "1"}
    said = subprocess.check_output([sys.executable, "-c", script], env=threads, timeout=200)
    whole, in_parts = said.decode().splitlines()
    assert "Set accumulate to 2" in whole and in_parts.startswith("[<Record")


@on_linux
def test_what_an_lstm_reserves_and_leaves_unused_does_not_count(monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 3 * 2**30)
    lstm, reserved = torch.nn.LSTM(2, 2), []
    with memory.within_free_memory(torch.device("cpu")):
        for _ in range(2):
            lstm(torch.zeros(1, 2))
            reserved.append(torch.empty(2**29))  # 2 GiB that are never touched
        with pytest.raises(RuntimeError, match="allocate"):
            torch.empty(2**29)


@on_linux
def test_a_containers_limit_counts(monkeypatch):
    monkeypatch.setattr(memory, "CGROUPS", Path.cwd())
    sizes = dict(MemAvailable=9000, SwapFree=10, RssAnon=300)
    monkeypatch.setattr(memory, "_sizes", lambda _: sizes)
    Path("memory.max").write_text("max\n")
    assert memory.free_bytes() == 9010
    Path("memory").mkdir()
    for name in "memory.max", "memory/memory.limit_in_bytes":
        Path(name).write_text("1000\n")
    assert memory.free_bytes() == 710
