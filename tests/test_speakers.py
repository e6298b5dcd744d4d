from itertools import islice
from pathlib import Path

import numpy as np
import pytest
import torch

from lossbench import audio, data, inference, metrics, models, show, speakers
from lossbench.audio import downmix
from lossbench.cli import main
from lossbench.separate import separate
from lossbench.signals import STFT
from lossbench.speakers import counting
from lossbench.training import results
from lossbench.training.stored.lookup import shipped_run

RATE = 8000


class Flipper(models.Separator):
    """Gives each speaker's band of frequencies an output, in a random order at every call."""

    ordered = False

    def __init__(self, count):
        super().__init__([f"voice{k}" for k in range(count)], RATE, 1, STFT(256, 128))
        self.orders = []

    def forward(self, mixture):
        self.orders.append(order := torch.randperm(len(self.sources)))
        masks = torch.arange(129) // 24 == order[:, None]
        return self.analyse(mixture).masked(masks.float()[None, :, None, None])


@pytest.mark.parametrize("count", [2, 5])
def test_five_minutes_keep_each_speaker_on_one_output(count):
    """Nobody speaks at some joins, one person at others, and the first is away for two minutes."""
    time = torch.arange(300 * RATE, dtype=torch.float64) / RATE
    tones = torch.sin(2 * torch.pi * (375 + 750 * torch.arange(count)[:, None]) * time).float()
    turns = torch.rand(count, 150) < 0.4
    turns[:, [14, 42, 70, 98]] = turns[0, 20:80] = turns[1:, 28] = False
    talk = tones * turns.repeat_interleave(2 * RATE, 1)
    hiss = 1e-5 * torch.randn(1, 300 * RATE)  # or the pauses would be cut out
    stems = separate(model := Flipper(count), talk.sum(0) + hiss, RATE)[None, :, 0]
    assert len(model.orders) == 11 and len({tuple(x.tolist()) for x in model.orders}) > 1
    assert not metrics.identity_switches(stems, talk[None], sample_rate=RATE).switched.item()
    assert metrics.matched_si_snr(stems, talk[None]).improvement.min() > 20


@pytest.mark.parametrize(("name", "least"), [("speech", 4.5), ("speech3", 4.5), ("speech5", 3.5)])
def test_the_shipped_models_have_records_of_a_clear_gain(name, least):
    (record,) = results([shipped_run(name)])
    assert record.scores.values["si_snr_i"].mean() > least and not Path("runs").exists()


@pytest.mark.parametrize(
    ("name", "rate", "gain", "channels"),
    [
        ("a.wav", 8000, 1e-4, 1),
        ("a.wav", 96000, 50, 1),
        ("a.flac", 44100, 1, 2),
        ("a.wav", 16000, 1, 1),
    ],
)
def test_speech_separates_as_well_at_any_level_and_rate(mini, name, rate, gain, channels):
    ours, plain = [], []
    for example in islice(data.load("mini_speech").examples("valid"), 3):
        sources = gain * audio.resample(example.sources[:, 0], 16000, rate)
        audio.write(name, sources.sum(0).expand(channels, -1), rate)
        assert main(["separate", name, "--model", "speech", "--out", "out", "--overwrite"]) == 0
        stems = torch.stack([audio.read(f"out/speaker{k}.wav")[0] for k in (1, 2)])
        torch.testing.assert_close(
            stems.sum(0) / gain, audio.read(name)[0] / gain, atol=1e-4, rtol=0
        )
        found = metrics.matched_si_snr(stems[None, :, 0], sources[None])
        assert (
            stems[found.order[0], 0].norm(dim=1) / sources.norm(dim=1)
        ).log10().abs().max() < 0.16
        ours.append(found.improvement.mean())
        narrow = audio.resample(example.sources[None, :, 0], 16000, RATE)
        with torch.no_grad():
            raw = models.load("speech")(narrow.sum(1)).wave[:, :, 0]
        plain.append(metrics.matched_si_snr(raw, narrow).improvement.mean())
    assert np.mean(ours) > max(3, np.mean(plain) - 1.5)


@pytest.mark.parametrize("length", [1, 400, 40000])
@pytest.mark.parametrize("gain", [0, 1])
def test_the_count_and_the_shifts_are_options(length, gain, capsys):
    audio.write("a.wav", gain * torch.randn(2, length), RATE)
    command = ["separate", "a.wav", "--model", "speech"]
    assert main([*command, "--speakers", "4", "--shifts", "2", "--out", "four"]) == 0
    stems = torch.stack([audio.read(path)[0] for path in Path("four").iterdir()])
    assert len(stems) == 4
    torch.testing.assert_close(stems.sum(0), audio.read("a.wav")[0], atol=1e-4, rtol=0)
    assert main([*command, "--speakers", "auto", "--out", "auto"]) == 0
    assert f"guessed {len(list(Path('auto').iterdir()))} speakers" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "words"), [(["--speakers", "3"], "--model speech"), (["--shifts", "-1"], "shifts")]
)
def test_options_that_make_no_sense_are_refused(options, words, capsys):
    audio.write("a.wav", torch.randn(900), RATE)
    assert main(["separate", "a.wav", "--out", "out", *options]) == 1
    assert words in capsys.readouterr().err and not Path("out").exists()


def test_channels_of_opposite_polarity_are_counted_as_one_would_be():
    voices = next(data.load("embedded_speech", sample_rate=RATE).examples("test")).mixture
    assert speakers.count(torch.cat([voices, -voices]), RATE) == speakers.count(voices, RATE)
    assert torch.equal(downmix(torch.cat([voices, -voices])), voices)


def recorded_levels(true, **trial):
    runs = {c: show.Table.load(f"svoice/table1_{c}spk")["svoice"][0].run for c in (3, 4, 5)}
    runs = {c: run.but(trial={"speakers": true} | trial) for c, run in runs.items()}
    return {c: results([run])[0].scores.values["quietest"][:, 0] for c, run in runs.items()}


def recorded_spread(true, **trial):
    run = shipped_run("speech").but(trial={"speakers": true, "spread": True} | trial)
    return results([run.oracle("mixture")])[0].scores.values["spread"][:, 0]


def recorded_outputs(true, **trial):
    run = shipped_run(speakers.COUNTER).but(trial={"speakers": true, "levels": True} | trial)
    values = results([run])[0].scores.values
    return {k: values[f"level{k}"][:, 0] for k in (3, 4, 5)}


def accuracy(count, measured, threshold):
    return np.mean([count(x, threshold) == k for k, x in measured.items()])


def test_the_shipped_counter_is_the_best_one_on_validation_mixtures():
    levels, spreads, outputs = (
        {k: recorded(k, split="valid") for k in speakers.NAMES}
        for recorded in (recorded_levels, recorded_spread, recorded_outputs)
    )
    assert speakers.thresholds() == pytest.approx(counting.calibrate_outputs(outputs))
    papers = accuracy(inference.count, levels, inference.calibrate(levels))
    rule = accuracy(counting.count, spreads, counting.calibrate(spreads))
    shipped = accuracy(counting.count_outputs, outputs, speakers.thresholds())
    assert shipped > max(papers, rule) and not Path("runs").exists()


@pytest.mark.parametrize(("true", "rate", "gain"), [(2, RATE, 1), (4, 44100, 1e-3)])
def test_speakers_are_counted_as_recorded_at_any_rate_and_level(mini, true, rate, gain):
    examples = data.load("mini_speech", sample_rate=RATE, speakers=true).examples("test")
    waves = (gain * audio.resample(each.mixture, RATE, rate) for each in islice(examples, 8))
    expected = counting.count_outputs(recorded_outputs(true), speakers.thresholds())[:8].tolist()
    # The records are of the mixtures with their small offsets, which may tip a near tie.
    misses = [
        abs(speakers.count(wave + gain, rate) - k) for wave, k in zip(waves, expected, strict=True)
    ]
    assert sum(misses) <= 1 and len(set(expected)) > 1


def test_silence_is_counted_as_the_fewest_speakers():
    assert speakers.count(torch.zeros(1, RATE), RATE) == 2


def test_table_2_has_nine_rows_and_the_full_model_reaches_3_db():
    frame = show.Table.load("svoice").frame().set_index(["metric", "condition"])["mean"]
    for metric in "si_snr_i", "switch_rate":
        assert set(show.published("svoice/table2").index) < set(frame[metric].index)
    assert frame["si_snr_i", "svoice"] > 3 and frame["switch_rate", "irm"] < 0.05


def test_the_shipped_counter_is_right_in_65_percent_of_test_mixtures():
    outputs = {k: recorded_outputs(k) for k in speakers.NAMES}
    assert accuracy(counting.count_outputs, outputs, speakers.thresholds()) > 0.65
