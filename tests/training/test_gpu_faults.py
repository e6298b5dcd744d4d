"""Faults that show only on a GPU, on Slurm or on Windows, each played on this machine."""

import os
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest
import submitit
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from lossbench import models
from lossbench._core.files import ROOT, atomic
from lossbench.signals import STFT
from lossbench.training import Run, dry_runs, saving
from lossbench.training.launch import cluster
from lossbench.training.machine import devices, processes, reading
from lossbench.training.one_run import train
from lossbench.training.stored import state
from lossbench.training.trainer import Trainer

CUDA = torch.device("cuda:1")


def test_tf32_finds_the_lstms_flags_where_an_import_has_hidden_them(monkeypatch):
    class Cudnn(ModuleType):
        """As in torch 2.9 and 2.10."""

        conv, rnn = (type("Flags", (), {"fp32_precision": "none"})() for _ in range(2))

    (cudnn := Cudnn("cudnn")).rnn = ModuleType("cudnn.rnn")
    monkeypatch.setattr(torch.backends, "cudnn", cudnn)
    monkeypatch.setattr(devices, "has_tf32", lambda _: True)
    with devices.tf32(CUDA, in_cudnn=True):
        assert Cudnn.rnn.fp32_precision == "tf32"
    assert Cudnn.rnn.fp32_precision == "none"


def test_no_inverse_fft_gets_imaginary_parts_at_its_ends(monkeypatch):
    stft, wave, irfft, ends = STFT(64, 16), torch.randn(2, 300).double(), torch.fft.irfft, []
    mask = torch.randn(stft(wave).shape, dtype=torch.cdouble)

    def value_and_gradient():
        found = stft.inverse(mask * stft(wave.requires_grad_()), 300)
        return found, torch.autograd.grad(found.square().sum(), wave)

    expected = value_and_gradient()
    monkeypatch.setattr(torch.Tensor, "is_cpu", False)
    monkeypatch.setattr(torch.fft, "irfft", lambda x, n: ends.append(x[..., ::32]) or irfft(x, n))
    torch.testing.assert_close(value_and_gradient(), expected)
    assert len(ends) == 2 and not any(each.imag.any() for each in ends)


def test_the_unet_does_not_interpolate_off_the_cpu():
    class Spy(TorchDispatchMode):
        def __torch_dispatch__(self, operation, types, arguments=(), options=None):
            used.add(operation.name())
            return operation(*arguments, **(options or {}))

    used, model = set(), models.build("unet", preset="smoke").to("meta")
    with Spy():
        model(torch.empty(1, 1, 4000, device="meta"))
    assert "aten::lerp.Scalar" in used and not [name for name in used if "upsample" in name]


@pytest.mark.parametrize(
    ("variables", "cores", "threads"),
    [
        ({}, 6, 6),
        ({"LOCAL_WORLD_SIZE": 4}, 16, 4),
        ({"LOCAL_WORLD_SIZE": 4, "SLURM_CPUS_PER_TASK": 6}, 6, 6),
        ({"LOCAL_WORLD_SIZE": 4, "SLURM_CPUS_PER_TASK": 16, "TORCHELASTIC_RUN_ID": 1}, 16, 4),
    ],
)
def test_a_corpus_in_memory_is_fed_by_the_processs_own_cores(
    monkeypatch, variables, cores, threads
):
    for name in "SLURM_CPUS_PER_TASK", "TORCHELASTIC_RUN_ID", "LOCAL_WORLD_SIZE":
        monkeypatch.delenv(name, raising=False)
    for name, value in (variables | {"RANK": 0, "WORLD_SIZE": 32}).items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setattr(devices, "cores", lambda: cores)
    assert reading.readers(Run(model="unet", objective="pit", preset="gpu"), CUDA) == threads


@pytest.mark.parametrize("corpus", ["embedded_music", "embedded_events", "embedded_speech"])
def test_several_threads_mix_the_batches_of_one(corpus):
    run = Run(model="unet", objective="pit", corpus=corpus, preset="smoke", steps=12, transpose=2)
    shared, alone = (list(Trainer(run, torch.device("cpu")).batches.stream(0, k)) for k in (4, 0))
    assert torch.equal(torch.stack(shared), torch.stack(alone))


def test_slurm_gets_the_users_account_and_each_tasks_cores(monkeypatch):
    seen = {}

    def submit(executor, *_):
        seen.update(os.environ, script=executor._executor._make_submission_file_text("run", "id"))
        return SimpleNamespace(num_tasks=0)

    monkeypatch.setattr(submitit.SlurmExecutor, "affinity", classmethod(lambda _: 2))
    monkeypatch.setattr(submitit.AutoExecutor, "submit", submit)
    for name in "SBATCH_ACCOUNT", "SBATCH_QOS", "SBATCH_PARTITION", "SLURM_JOB_ID":
        monkeypatch.setenv(name, "mine")
    asked = cluster.parse("slurm,partition=gpu,cpus=6", "auto")
    cluster.Job(asked, print, "job", Path("jobs"), "", lambda: 0)
    assert {name for name in seen if seen[name] == "mine"} == {"SBATCH_ACCOUNT", "SBATCH_QOS"}
    assert "--cpus-per-task=6" in seen["script"].partition("\nsrun")[2]


def test_timing_waits_for_the_runs_own_gpu(monkeypatch):
    waited = []
    monkeypatch.setattr(torch.cuda, "synchronize", lambda device=None: waited.append(device))
    assert dry_runs.timed(lambda: 7, CUDA)[0] == 7 and waited == [CUDA]


def test_a_run_whose_dropout_state_is_hidden_resumes_as_an_unbroken_one(monkeypatch, measured):
    """As with cuDNN, this dropout has a state that no run can save, and that a new seed resets."""
    hidden, seed, build = [np.random.default_rng(0)], torch.manual_seed, Trainer.__init__

    def with_hidden_state(trainer, *given):
        build(trainer, *given)
        trainer.hides_state = True
        trainer.model.networks[0].encode.register_forward_hook(
            lambda layer, _, x: x * hidden[0].uniform(0.5, 1) if layer.training else x
        )

    monkeypatch.setattr(Trainer, "__init__", with_hidden_state)
    monkeypatch.setattr(
        torch, "manual_seed", lambda k: hidden.insert(0, np.random.default_rng(k)) or seed(k)
    )
    monkeypatch.setattr(saving, "EVERY_SECONDS", 0)
    run, steps = Run(preset="smoke", steps=40, validate_every=40, sdr_only=True), iter(range(30))
    with pytest.raises(StopIteration):
        train(run, Path("broken"), "cpu", lambda: next(steps))
    assert state.step(Path(f"broken/unfinished/{run.key}.safetensors")) == 25
    for folder in "broken", "whole":
        train(run, Path(folder), "cpu")
    assert measured("broken", run) == measured("whole", run)


def test_a_file_is_replaced_once_its_reader_on_windows_lets_go(monkeypatch):
    refusals = [PermissionError("Access is denied")] * 3

    def replace(path, target, replace=Path.replace):
        if refusals:
            raise refusals.pop()
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", replace)
    with atomic(Path("state")) as scratch:
        scratch.write_text("new")
    assert Path("state").read_text() == "new"


@pytest.mark.parametrize(("has_nccl", "backend"), [(False, "gloo"), (True, "cpu:gloo,cuda:nccl")])
def test_processes_meet_through_gloo_where_there_is_no_nccl(monkeypatch, has_nccl, backend):
    used = []
    monkeypatch.setenv("RANK", "0")
    monkeypatch.setenv("WORLD_SIZE", "2")
    monkeypatch.setattr(devices, "resolve", lambda _: CUDA)
    monkeypatch.setattr(torch.cuda, "set_device", lambda _: None)
    monkeypatch.setattr(processes.atexit, "register", lambda _: None)
    monkeypatch.setattr(processes.distributed, "is_nccl_available", lambda: has_nccl)
    monkeypatch.setattr(processes.distributed, "init_process_group", lambda x, **_: used.append(x))
    assert processes.join("cuda") == CUDA and used == [backend]


def test_the_installation_page_names_intel_macs():
    assert "Macs with an Intel processor" in (ROOT / "book/start/install.md").read_text()
