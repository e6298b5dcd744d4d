"""Feeding a GPU, and fitting it: what each process reads, and what a run is estimated to need."""

import runpy

import pytest
import torch

from lossbench import data, models
from lossbench._core.files import ROOT
from lossbench.data.mixing import mapped
from lossbench.models import base
from lossbench.training import Run, objectives
from lossbench.training.launch.cluster import parse
from lossbench.training.machine import devices, processes, reading
from lossbench.training.parts import OBJECTIVES
from lossbench.training.stored import records
from lossbench.training.trainer import Trainer, _piece

CPU, CUDA, META = map(torch.device, ("cpu", "cuda", "meta"))
USABLE_GIB = 12  # a T4 offers 15, and CUDA itself and the allocator's slack need the rest


@pytest.fixture
def reads(monkeypatch):
    """Every file that a corpus reads."""
    paths, read = [], mapped.read
    monkeypatch.setattr(mapped, "read", lambda path, *x: paths.append(path) or read(path, *x))
    return paths


@pytest.fixture(scope="module")
def estimates():
    return runpy.run_path(str(ROOT / "tests/benchmarks/footprint.py"))


def as_process(monkeypatch, rank):
    monkeypatch.setattr(processes, "rank", lambda: rank)
    monkeypatch.setattr(processes, "count", lambda: 2)


@pytest.mark.parametrize("objective", ["supervised", "ssgan", "semi_supervised", "pit", "mixit"])
def test_two_processes_read_half_each_and_get_the_whole_batchs_examples(
    objective, dsd, fuss, reads, monkeypatch
):
    settings = dict(corpus="dsd100", data=dsd, model="ssgan" if objective == "ssgan" else "jumx")
    if objective in ("pit", "mixit"):
        settings = dict(corpus="fuss", data=fuss("ssdata"), model="tdcnpp")
    options = {"mixit": {"supervised": 0.25, "p0": 0.5}, "ssgan": {"critic_steps": 2}}
    settings |= dict(objective=objective, objective_options=options.get(objective, {}))
    batches = Trainer(Run(preset="smoke", batch_size=4, **settings), CPU).batches
    whole, counts = batches[3], [len(reads)]
    for rank in range(2):
        as_process(monkeypatch, rank)
        reads.clear()
        torch.testing.assert_close(batches[3], _piece(whole, rank, 2), rtol=0, atol=0)
        counts.append(len(reads))
    assert counts[0] == counts[1] + counts[2] and min(counts) > 0


def test_a_users_draw_gets_every_example(dsd, monkeypatch):
    class Reversed(objectives.Supervised):
        def draw(self, corpus, rng):
            return super().draw(corpus, rng).flip(0)

    monkeypatch.setitem(OBJECTIVES, "supervised", Reversed)
    batches = Trainer(Run(preset="smoke", corpus="dsd100", data=dsd), CPU).batches
    whole = batches[0]
    as_process(monkeypatch, 0)
    assert torch.equal(batches[0], whole[:1]) and whole[:1].any()


@pytest.mark.parametrize("channels", [1, 2])
def test_calibration_reads_no_stem(channels, dsd, reads):
    corpus = data.load("dsd100", dsd, sample_rate=16000, channels=channels)
    (found,) = corpus.whole_mixtures("train")
    assert [path.name for path in reads] == ["mixture.wav"]
    assert torch.equal(found, next(corpus.examples("train")).mixture)


def test_readers_follow_the_cores_and_the_size_of_a_batch(monkeypatch):
    music = Run(preset="paper")
    huge = Run(preset="paper", model="tdcnpp", objective="mixit")
    assert reading.batch_bytes(music) == 16 * 4 * 2 * 6 * 44100 * 4
    assert reading.batch_bytes(huge) == 256 * 8 * 10 * 16000 * 4
    for cores, expected in (2, 2), (64, 7):  # seven such batches fill a gibibyte
        monkeypatch.setattr(devices, "cores", lambda cores=cores: cores)
        assert reading.readers(music, CUDA) == expected
    assert reading.readers(huge, CUDA) == 1 and reading.readers(music, CPU) == 0


def test_slurm_is_asked_for_memory_unless_the_user_has_asked():
    assert parse("slurm,gpus=4", "auto").with_memory(11).sbatch == {"mem": "44G"}
    assert parse("slurm,mem-per-cpu=2G", "auto").with_memory(11).sbatch == {"mem-per-cpu": "2G"}
    assert not parse("slurm", "cpu").with_memory(11).sbatch


@pytest.mark.parametrize("name", ["tdcnpp", "unet"])
def test_torchs_layers_compute_what_those_for_a_cpu_do(monkeypatch, name):
    model, wave, found = models.build(name, preset="smoke"), torch.randn(2, 1, 4000), []
    model.double()
    for weight in model.parameters():
        weight.data += 0.1 * torch.randn_like(weight)
    for tuned in True, False:
        monkeypatch.setattr(base, "tuned_for_cpu", lambda _, tuned=tuned: tuned)
        estimate = model(wave.double()).wave
        found.append([estimate, torch.autograd.grad(estimate.square().sum(), model.parameters())])
    torch.testing.assert_close(*found)


def test_tf32_is_for_cudnn_alone_and_is_recorded(monkeypatch):
    trainer, seen = Trainer(Run(preset="smoke"), CPU), []
    owners = torch.backends.cudnn.conv, torch.backends.cudnn.rnn, torch.backends.cuda.matmul
    trainer.model.register_forward_hook(lambda *_: seen.append([x.fp32_precision for x in owners]))
    before, batch = [x.fp32_precision for x in owners], trainer.batches[1]
    monkeypatch.setattr(devices, "has_tf32", lambda _: True)
    for step in 1, 5:
        trainer.step(step, batch, 1e-3)
    assert seen == [["ieee"] * 3, ["tf32", "tf32", "ieee"]]
    assert [x.fp32_precision for x in owners] == before
    assert records.origin(CPU, torch.float32)["tf32"] == "cudnn"


def test_the_meter_counts_a_product_as_one_would_by_hand(estimates):
    size = 4096
    with estimates["Meter"]() as meter:
        a = torch.empty(size, size, device=META)
        for _ in range(3):
            a @ a.T
    assert meter.peak == 2 * 4 * size**2
    assert meter.seconds["T4"] == pytest.approx(3 * 2 * size**3 / 4.05e12)


@pytest.mark.slow
def test_every_documented_command_fits_16_gb_and_gpu_takes_about_ten_minutes(estimates):
    listed = list(estimates["commands"]())
    assert [given["preset"] for _, given in listed].count("gpu") == 5 and len(listed) == 13
    for page, given in listed:
        runs = estimates["runs_of"](page, given)
        found = estimates["footprint"](runs[-(page == "guso/architecture")])
        assert found.gibibytes < USABLE_GIB, page
        assert given["preset"] != "gpu" or 5 < found.seconds["T4"] / 60 < 15, page
    (run,) = estimates["runs_of"]("svoice/music", dict(preset="paper", seeds=0, data="~/musdb18hq"))
    assert estimates["footprint"](run).gibibytes > 16  # which is why its command has accumulate
