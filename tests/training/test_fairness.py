"""Every row of a table is treated alike, no run touches another, and no score is meaningless."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn

from lossbench import audio, compare, data, losses, metrics, models
from lossbench._core import user_code
from lossbench.cli import main
from lossbench.separate import separate
from lossbench.study import Study, Table, precision
from lossbench.training import Run, results
from lossbench.training.one_run import train
from lossbench.training.trainer import Trainer

LAYOUTS = runpy.run_path(str(Path(__file__).parents[1] / "layouts.py"))
RATE, put, sound, songs = map(LAYOUTS.get, ["RATE", "put", "sound", "songs"])
TINY = dict(preset="smoke", sdr_only=True, model_options={"hidden": 2, "n_fft": 64, "hop": 32})
CPU = torch.device("cpu")


def test_every_loss_on_everyday_sounds_has_the_same_rules():
    table = compare("l1_time", task="universal", preset="smoke").table
    for name in table.trained:
        run = table[name][0].run
        assert run.objective_options == {"ignore_silent": True}
        batch = Trainer(run, CPU).corpus.batch(np.random.default_rng(0), 64, 0.1)
        assert set(batch.flatten(2).any(-1).sum(1).tolist()) == {2, 3, 4}


def test_fuss_can_leave_out_its_lone_sounds(fuss):
    batch = data.load("fuss_reverb", fuss(), fewest=2).batch(np.random.default_rng(0), 32, 0.1)
    assert set(batch.flatten(2).any(-1).sum(1).tolist()) == {2, 3}


@pytest.mark.parametrize("table", ["guso", "guso/fixed_split"])
def test_a_gpu_trains_a_table_in_one_precision(table):
    """The first table was recorded in float32, and the second in bfloat16."""
    recorded = Table.load(table)["l2_freq"][0]
    runs = [recorded.run, recorded.run.but(loss="l1_time+l2_time")]
    baseline, mine = precision.alike(runs, Path("runs"), False, torch.device("cuda"))
    assert mine.precision == "float32"
    assert (baseline == recorded.run) == (recorded.origin["dtype"] == "float32")
    assert baseline == recorded.run or baseline.precision == "float32"
    assert precision.alike(runs, Path("runs"), True, torch.device("cuda")) == runs


COUNTERS = """
import torch
calls = 0

def by_global(estimate, target):
    global calls
    calls += 1
    return calls * (estimate.float() - target.float()).abs().mean()

class ByAttribute(torch.nn.Module):
    calls = 0

    def forward(self, estimate, target):
        self.calls += 1
        return self.calls * (estimate.float() - target.float()).abs().mean()

class ByClass:
    calls = [0]

    def __call__(self, estimate, target):
        ByClass.calls[0] += 1
        return ByClass.calls[0] * (estimate.float() - target.float()).abs().mean()

def closure():
    count = 0

    def loss(estimate, target):
        nonlocal count
        count += 1
        return count * (estimate.float() - target.float()).abs().mean()

    return loss

by_instance, by_closure = ByAttribute(), closure()
"""


class Stop(Exception):
    pass


def interrupted(run, folder, after):
    steps = iter(range(after - 1))

    def on_step():
        if next(steps, None) is None:
            raise Stop

    with pytest.raises(Stop):
        train(run, Path(folder), "cpu", on_step)


@pytest.mark.parametrize(
    "name", ["by_global", "ByAttribute", "ByClass", "by_instance", "by_closure"]
)
def test_a_loss_that_counts_starts_afresh_in_each_run_and_resumes_where_it_was(name, measured):
    Path("mine.py").write_text(COUNTERS)
    run = Run(loss=user_code.register(f"mine.py:{name}"), steps=8, **TINY)
    results([run], folder="first")
    interrupted(run, "second", 5)
    results([run], folder="second")
    assert measured("second", run) == measured("first", run)
    assert (
        user_code.register(user_code.KNOWN[run.loss]).partition("@")[2]
        == run.loss.partition("@")[2]
    )


class Weighted(nn.Module):
    def __init__(self):
        super().__init__()
        self.free, self.fixed = nn.Parameter(torch.ones(())), nn.Parameter(torch.ones(()), False)
        self.pretrained = nn.PReLU().eval()

    def forward(self, estimate, target):
        error = self.pretrained(estimate.float() - target.float()).abs().mean()
        return self.fixed * error * self.free.exp() - self.free


def test_a_losss_parameters_learn_unless_they_are_frozen(measured, capsys):
    run = Run(loss=user_code.register(mine := Weighted()), steps=8, **TINY)
    trainer = Trainer(run, CPU)
    trainer.step(0, trainer.batches[0], 0.1)
    (copy,) = (each.code for each in trainer.own_losses)
    assert [x.item() for x in copy.parameters()] == pytest.approx([1.1, 1, 0.25])
    assert mine.free == 1 and not copy.pretrained.training
    interrupted(run, "broken", 5)
    for folder in "broken", "whole":
        results([run], folder=folder)
    assert measured("broken", run) == measured("whole", run)
    compare(mine, preset="smoke")
    assert "Weighted has parameters that are not frozen (1)" in capsys.readouterr().out


class Scaling(nn.Module):
    def __init__(self, in_place):
        super().__init__()
        self.filters, self.in_place = nn.Conv1d(1, 4, 3, padding=1), in_place
        nn.init.constant_(self.filters.weight, 0.01)
        nn.init.zeros_(self.filters.bias)

    def forward(self, mixture):
        return self.filters(mixture.mul_(10) if self.in_place else 10 * mixture)


def test_a_model_or_a_loss_that_works_in_place_scores_as_with_a_copy():
    def loss(estimate, target):
        return target.sub_(estimate).abs().mean()

    runs = [
        Run(
            model=user_code.register(Scaling(x)),
            loss=y,
            preset="smoke",
            recipe="music",
            sdr_only=True,
        )
        for x, y in [(False, "l1_time+l2_time"), (True, f"{user_code.register(loss)}+l2_time")]
    ]
    plain, in_place = (each.scores.values["sdr"] for each in results(runs))
    np.testing.assert_allclose(in_place, plain, atol=1e-3)


def two_stems(**waves):
    """Four songs, of which `d` tests and `c` validates, with some stems replaced."""
    for split, titles in dict(train="ab", valid="c", test="de").items():
        songs(f"songs/{split}", titles, ["vocals", "accompaniment"])
    for name, wave in waves.items():
        put(next(Path("songs").glob(f"*/{name[0]}")) / f"{name[2:]}.wav", wave)
    return Study(data="songs", preset="smoke", steps=12)


def test_a_source_that_is_the_whole_mixture_is_left_out_and_named(capsys):
    study = two_stems(d_vocals=np.zeros(RATE))
    table = study.table("mine", {"a": study.base})
    for name in table.rows:
        instrumental, song = table[name][0].scores.values["sdr"]
        assert np.isnan(instrumental).all() and np.isfinite(song).all()
    assert table.score("a").mean == pytest.approx(table["a"][0].scores.values["sdr"][1].mean())
    assert "d, accompaniment: unscorable, as it is the whole mixture" in capsys.readouterr().out


def test_pauses_at_a_noise_floor_keep_musevals_figure_and_get_a_note(capsys, museval):
    vocals = sound("v", length=9 * RATE) * np.repeat([1] * 3 + [1e-2] * 6, RATE)
    target = np.stack([vocals, sound("a", length=9 * RATE)])
    estimate = target + 0.1 * target[::-1]
    for side, waves in dict(ref=target, est=estimate).items():
        for name, wave in zip(["vocals", "accompaniment"], waves, strict=True):
            audio.write(f"{side}/{name}.wav", wave, RATE)
    assert main(["evaluate", "ref", "est"]) == 0
    _, other, line = capsys.readouterr().out.splitlines()
    frames = museval.bss_eval(target[..., None], estimate[..., None], RATE, RATE, filters_len=4)[0]
    assert float(line.split()[2]) == pytest.approx(np.median(frames[0]), abs=0.01)
    assert "noise floor in 6 of 9 frames" in line and "SDR is 15.2 dB" in line
    assert "noise floor" not in other


def test_without_a_scorable_validation_the_last_checkpoint_is_tested(capsys):
    turns = np.repeat([1, 0], RATE) * sound("c", length=2 * RATE)
    study = two_stems(c_vocals=turns, c_accompaniment=turns[::-1])
    study.use(model_options={"sample_rate": RATE} | study.base.model_options)
    (record,) = study.results([study.base])
    assert np.isnan(record.validation["sdr"]).all() and record.best_step == 12
    assert "No validation item could be scored" in capsys.readouterr().out


@pytest.mark.parametrize(("title", "suffix"), [("d", "wav"), ("d", "flac"), ("renamed", "wav")])
def test_a_test_song_does_not_train(title, suffix, capsys):
    for source in "vocals", "accompaniment":
        put(f"songs/train/{title}/{source}.{suffix}", sound("d", source))
    corpus = two_stems().base.open_corpus()
    assert [x.name for x in corpus.songs("train")] == ["a", "b"]
    assert f"train/{title}/ (a repeat of audio that is held out" in capsys.readouterr().out


def test_another_song_of_the_same_title_does_train():
    for source in "vocals", "accompaniment":
        put(f"songs/train/d/{source}.wav")
    assert len(two_stems().base.open_corpus().songs("train")) == 3


def test_a_test_clip_does_not_train():
    LAYOUTS["files"](
        "mine", *(f"{x}/{y}/{k}.wav" for x in ("train", "test") for y in "ab" for k in "123")
    )
    shutil.copy("mine/test/a/1.wav", "mine/train/a/copy.wav")
    corpus = data.load("clips", "mine")
    assert sum(len(paths) for x in ("train", "valid") for paths in corpus.items(x)) == 6


def test_a_late_mixture_is_named(capsys):
    for name in "abc":
        sources = [sound(name, k, length=8 * RATE) for k in (1, 2)]
        put(f"ref/mix/{name}.wav", np.pad(sum(sources), (1105, 0)))
        for k, source in enumerate(sources):
            put(f"ref/s{k + 1}/{name}.wav", source)
            put(f"est/s{k + 1}/{name}.wav", source + 0.1 * sources[1 - k])
    assert main(["evaluate", "ref", "est", "--metrics", "si_snr_i"]) == 0
    line = capsys.readouterr().out.splitlines()[1]
    assert float(line.split()[6]) == pytest.approx(20, abs=0.2) and "is 1,105 samples late" in line
    with pytest.raises(ValueError, match=r"mix/.\.wav is 1,105 samples late"):
        Study(task="speech", data="ref", preset="smoke")


def test_a_stem_whose_channels_cancel_survives_in_mono():
    vocals = sound("d", "vocals")
    corpus = two_stems(d_vocals=np.stack([vocals, -vocals], 1)).base.open_corpus(RATE)
    np.testing.assert_array_equal(next(corpus.examples("test")).sources[0, 0], vocals)
    np.testing.assert_array_equal(audio.read_mono(Path("songs/test/d/vocals.wav"), RATE), vocals)


def test_a_corpus_that_is_60_db_quieter_gives_the_same_result(capsys):
    """At the songs' own rate, since resampling would round the two in different ways."""
    found = []
    for gain in 1000, 1:
        for path in songs("songs").rglob("*.wav"):
            audio.write(path, gain * (4e-3 * audio.read(path)[0]), RATE)
        study = Study(data="songs", preset="smoke", steps=20, sample_rate=RATE)
        found += study.results([study.base])
    loud, quiet = (each.scores.values["sdr"] for each in found)
    np.testing.assert_array_equal(quiet, loud)
    assert found[0].run != found[1].run and "scaled by +60 dB" in capsys.readouterr().out


@pytest.mark.parametrize("settings", [{}, dict(model="dprnn", objective="pit", loss="si_snr")])
def test_a_run_that_diverges_is_an_error(settings, capsys):
    run = Run(preset="smoke", steps=2, learning_rate=1e30, optimiser="adam", **settings)
    Path("run.json").write_text(json.dumps(run.to_dict()))
    assert main(["train", "run.json"]) == 1 and "diverged" in capsys.readouterr().err
    assert not list(Path("runs").glob("*.*"))


def test_a_checkpoint_with_a_nan_or_an_output_that_is_not_finite_is_an_error(capsys):
    model = models.build("jumx", preset="smoke")
    next(model.parameters()).data.view(-1)[0] = torch.nan
    models.save(model, "bad.safetensors")
    audio.write("a.wav", torch.randn(4000), 16000)
    assert main(["separate", "a.wav", "--model", "bad.safetensors", "--out", "out"]) == 1
    assert "bad.safetensors holds NaN" in capsys.readouterr().err and not Path("out").exists()
    with pytest.raises(ValueError, match="not finite"):
        separate(model, torch.randn(1, 4000), 16000)


@pytest.mark.parametrize(
    "call",
    [
        lambda x: metrics.si_snr(x, x),
        lambda x: metrics.fullness(x, x, sample_rate=8000),
        lambda x: losses.get("si_snr")(x[None, None], x[None, None]),
        lambda x: losses.pit(losses.get("l1_time"), x[None], x[None]),
        lambda x: audio.resample(x, 16000, 8000),
        lambda x: audio.write("a.wav", x, 8000),
        lambda x: separate(models.load("music"), x, 8000),
    ],
)
@pytest.mark.parametrize("channels", [1, 2])
def test_time_before_channels_is_one_error(call, channels):
    with pytest.raises(ValueError, match=r"looks like \[time, channel\]"):
        call(np.ones((8000, channels)))


@pytest.mark.parametrize("name", ["asymmetric_mel", "l1_time+multi_mel", "log_wmse", "jnd"])
def test_a_loss_that_works_in_hertz_asks_for_the_rate(name):
    with pytest.raises(ValueError, match="needs the audio's sample_rate"):
        losses.get(name)
