import os
import subprocess
import sys
from pathlib import Path

import av
import pytest
import soundfile
import torch

from lossbench import audio, data, metrics, models
from lossbench._core.files import ROOT, atomic
from lossbench.cli import main
from lossbench.separate import chunked, mixture_consistency, separate, separate_file
from lossbench.separate.silence import Sound
from lossbench.signals import STFT, Signals

STEMS = ["vocals", "drums", "bass", "other"]


def small(**options):
    return models.build("jumx", preset="smoke", **options).eval()


def write(name, wave, rate, subtype=None):
    if not name.endswith(".m4a"):
        return soundfile.write(name, wave.T.numpy(), rate, subtype)
    with av.open(name, "w") as container:
        stream = container.add_stream("aac", rate, layout="stereo")
        frame = av.AudioFrame.from_ndarray(wave.numpy(), format="fltp", layout="stereo")
        frame.rate, frame.pts = rate, 0
        container.mux(stream.encode(frame) + stream.encode(None))


def stems_in(folder):
    return torch.stack([audio.read(f"{folder}/{name}.wav")[0] for name in STEMS])


def test_the_shipped_model_splits_a_real_stereo_mp3(real_stems):
    audio.write("song.mp3", 0.25 * real_stems.sum(0), 44100)
    assert main(["separate", "song.mp3", "--model", "music", "--out", "stems"]) == 0
    stems, song = stems_in("stems"), audio.read("song.mp3")[0]
    assert stems.shape == real_stems.shape and audio.info("stems/bass.wav").rate == 44100
    torch.testing.assert_close(stems.sum(0), song, atol=1e-5, rtol=0)
    found, floor = (metrics.sdr(x, 0.25 * real_stems) for x in (stems, song.expand_as(stems) / 4))
    assert found.nanmean() > floor.nanmean()


@pytest.mark.parametrize(
    ("name", "rate", "subtype"),
    [
        ("a.wav", 8000, "PCM_16"),
        ("a.wav", 96000, "FLOAT"),
        ("a b.WAV", 22050, "PCM_24"),
        ("a.flac", 48000, "PCM_24"),
        ("a.ogg", 44100, None),
        ("a.mp3", 48000, None),
        ("a.m4a", 44100, None),
    ],
)
def test_stems_have_the_inputs_rate_and_exact_length(name, rate, subtype):
    # At 44.1 kHz, a whole number of milliseconds: M4A states its length in those.
    write(name, 0.1 * torch.randn(2, 12348), rate, subtype)
    separate_file(small(), name, "out")
    assert audio.info("out/drums.wav") == (rate, 2, 12348)
    torch.testing.assert_close(stems_in("out").sum(0), audio.read(name)[0], atol=1e-5, rtol=0)


@pytest.mark.parametrize("model_channels", [1, 2])
@pytest.mark.parametrize("channels", [1, 2, 6])
@pytest.mark.parametrize("length", [1, 2205, 9000])
def test_any_channel_count_and_length_adds_up(model_channels, channels, length):
    wave = torch.randn(channels, length)
    stems = separate(small(channels=model_channels), wave, 44100)
    assert stems.shape == (4, channels, length)
    torch.testing.assert_close(stems.sum(0), wave, atol=1e-4, rtol=0)


def test_silence_gives_silence():
    assert not separate(models.load("music"), torch.zeros(2, 5000), 44100).any()


def test_a_loud_master_neither_clips_nor_changes_the_split():
    model, song = models.load("music"), next(data.load("embedded_music").examples("test")).mixture
    audio.write("loud.wav", 8 * song, 16000)
    separate_file(model, "loud.wav", "out")
    assert stems_in("out").max() > 1
    torch.testing.assert_close(stems_in("out") / 8, separate(model, song, 16000), atol=1e-4, rtol=0)


def test_the_music_model_gains_what_the_book_says_on_a_song_from_another_corpus(real_stems):
    mixture = real_stems.sum(0)
    estimates = separate(models.load("music"), mixture, 44100), (mixture / 4).expand_as(real_stems)
    ours, floor = (metrics.sdr(x, real_stems).nanmedian(-1).values for x in estimates)
    gain = ours - floor
    assert gain.mean() > 1.5 and gain[1] > gain.sum() / 2
    assert f"{gain.mean():.1f} dB of SDR more" in (ROOT / "book/reference/models.md").read_text()


def test_what_is_above_the_models_band_stays_out_of_the_bass(real_stems):
    stems = separate(models.load("music"), real_stems.sum(0), 44100)
    spectra = torch.fft.rfft(stems).abs().square()
    above = spectra[..., spectra.shape[-1] // 2 :].sum((1, 2))
    assert above[2] < 0.05 * above.sum()


@pytest.mark.parametrize("length", [5, 300, 301, 580, 581, 1234])
@pytest.mark.parametrize("block", [7, 5000])
def test_chunks_join_up_and_stay_small(length, block):
    wave, sizes = torch.randn(2, length), []

    def double(chunk):
        sizes.append(chunk.shape[-1])
        return 2 * chunk

    joined = torch.cat(list(chunked(double, wave.split(block, -1), rate=10)), -1)
    torch.testing.assert_close(joined, 2 * wave)
    assert max(sizes) <= 300


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("missing.wav", "does not exist"),
        ("empty.wav", "is empty"),
        ("text.mp3", "not audio"),
        ("header.wav", "no samples"),
        ("nan.wav", "NaN"),
        *((f"cut.{kind}", "truncated") for kind in ("wav", "flac", "ogg", "mp3", "m4a", "aiff")),
    ],
)
def test_a_bad_file_gets_one_line_and_no_output(name, cause, capfd):
    path = Path(name)
    if path.stem == "cut":
        write(name, 0.1 * torch.randn(2, 99999), 44100)
        path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    elif path.stem in ("header", "nan"):
        write(name, torch.full((1, 9 * (path.stem == "nan")), torch.nan), 8000, "FLOAT")
    elif path.stem != "missing":
        path.write_text("Not a song.\n" * 99 * (path.stem == "text"))
    assert main(["separate", name, "--out", "out"]) == 1
    (line,) = capfd.readouterr().err.splitlines()
    assert name in line and cause in line and not Path("out").exists()


def test_stems_are_not_overwritten_unasked(capsys):
    audio.write("a.wav", torch.randn(900), 8000)
    audio.write("out/bass.wav", torch.ones(5), 8000)
    assert main(["separate", "a.wav", "--out", "out"]) == 1
    assert "bass.wav exists" in capsys.readouterr().err
    assert [(p.name, audio.info(p).length) for p in Path("out").iterdir()] == [("bass.wav", 5)]
    assert main(["separate", "a.wav", "--out", "out", "--overwrite"]) == 0
    assert stems_in("out").shape == (4, 1, 900)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_measuring_ten_minutes_takes_no_more_memory_than_two(monkeypatch):
    for name in "MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_":
        monkeypatch.delenv(name, raising=False)
    script = """
import re, torch
from lossbench.separate.silence import Sound
block = torch.randn(2, 6 * 44100)
block[:, :60000] = 0
for minutes in 2, 10:
    Sound.of((block.clone() for _ in range(10 * minutes)), 44100)
    print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])"""
    short, long = map(int, subprocess.check_output([sys.executable, "-c", script]).split())
    assert long < 1.25 * short


@pytest.mark.slow
def test_an_hour_takes_no_more_memory_than_minutes():
    peaks = []
    for minutes in 4, 60:
        with soundfile.SoundFile("long.flac", "w", 44100, 2) as file:
            for _ in range(minutes):
                file.write(0.1 * torch.randn(60 * 44100, 2).numpy())
        script = (
            "import resource; from lossbench.cli import main;"
            "assert not main(['separate', 'long.flac', '--out', 'out', '--overwrite']);"
            "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
        )
        peaks.append(int(subprocess.check_output([sys.executable, "-c", script]).split()[-1]))
        assert audio.info("out/bass.wav").length == minutes * 60 * 44100
    assert peaks[1] < 1.25 * peaks[0]
    assert peaks[1] * (1 if sys.platform == "darwin" else 1024) < 2e9


def test_mixture_consistency_is_the_least_squares_correction():
    estimate, mixture = torch.randn(1, 3, 50), torch.randn(1, 50)
    change = torch.linalg.pinv(torch.ones(1, 3)) @ (mixture - estimate.sum(1))
    torch.testing.assert_close(mixture_consistency(estimate, mixture), estimate + change)


class Shuffler(models.Separator):
    """Splits at 2 kHz, and swaps its outputs at every call and for every second example."""

    ordered = False

    def __init__(self):
        super().__init__(["one", "other"], 8000, 1, STFT(256, 64))
        self.calls = 0

    def forward(self, mixture):
        mixture, low = self.analyse(mixture), torch.arange(129) < 64
        self.calls += 1
        masks = [torch.stack([low, ~low]).roll(self.calls + k, 0) for k in range(mixture.shape[0])]
        return mixture.masked(torch.stack(masks).float()[:, :, None, None])


@pytest.mark.parametrize("right", [0.5, -1])
def test_a_sound_stays_on_one_output_across_chunks_and_channels(right):
    tones = torch.sin(torch.tensor([[2.5], [0.3]]).double() * torch.arange(70 * 8000)).float()
    sources = tones[:, None] * torch.tensor([[1], [right]])
    found = separate(model := Shuffler(), sources.sum(0), 8000)
    assert model.calls == 3 and (found - sources)[..., 500:-500].abs().max() < 0.01


@pytest.mark.parametrize("name", models.names())
def test_every_model_separates_50_ms_to_the_final_sample(name):
    wave = torch.randn(1, 400)
    stems = separate(models.build(name, preset="smoke"), wave, 8000)
    torch.testing.assert_close(stems.sum(0), wave, atol=1e-4, rtol=0)


def test_a_recording_one_sample_longer_than_a_chunk_is_separated_to_its_end():
    wave = torch.randn(1, 30 * 8000 + 1)
    stems = separate(models.build("convtasnet", preset="smoke"), wave, 8000)
    torch.testing.assert_close(stems.sum(0), wave, atol=1e-4, rtol=0)


def test_outputs_of_any_level_and_sign_come_back_at_the_mixtures():
    class ScaleFree(Shuffler):
        free_gain = True

        def forward(self, mixture):
            gains = torch.tensor([-70.0, 30.0])[:, None, None]
            return Signals(super().forward(mixture).wave * gains, self.stft)

    tones = torch.sin(torch.tensor([[2.5], [0.3]]) * torch.arange(8000))[:, None]
    found = separate(ScaleFree(), tones.sum(0), 8000, postfilter="none")
    assert (found - tones)[..., 500:-500].abs().max() < 0.02


def test_nothing_needs_an_ffmpeg_program():
    write("a.m4a", 0.1 * torch.randn(2, 8820), 44100)
    script = "import lossbench.comparison, lossbench._evaluation.scores\n"
    script += "from lossbench.cli import main\n"
    script += "raise SystemExit(main(['separate', 'a.m4a', '--out', 'out']))"
    subprocess.run([sys.executable, "-c", script], env=os.environ | {"PATH": ""}, check=True)
    assert stems_in("out").shape == (4, 2, 8820)


@pytest.mark.parametrize("name", ["speech", "music", "universal"])
def test_an_offset_and_silence_do_not_change_a_separation(name):
    model = models.load(name)
    wave = next(data.load("embedded_speech").examples("test")).mixture[:, 4000:36000]
    plain, count = separate(model, wave, 16000), len(model.sources)
    torch.testing.assert_close(
        separate(model, wave + 0.1, 16000), plain + 0.1 / count, atol=2e-4, rtol=0
    )
    silence, (first, second) = torch.zeros(1, 100_001), wave.split(16001, -1)
    padded = separate(model, torch.cat([silence, first, silence, second, silence], -1), 16000)
    parts = padded.split([100_001, 16001, 100_001, 15999, 100_001], -1)
    torch.testing.assert_close(torch.cat(parts[1::2], -1), plain, atol=2e-4, rtol=0)
    assert not any(part.any() for part in parts[::2])


@pytest.mark.parametrize("seed", range(20))
def test_whatever_is_taken_out_as_silence_is_given_back(seed):
    torch.manual_seed(seed)
    stretches = [
        torch.randn(2, 1 if torch.rand(()) < 0.5 else n).expand(2, n)
        for n in torch.randint(1, 900, [9]).tolist()
    ]
    blocks = (wave := torch.cat(stretches, -1)).split(int(torch.randint(1, 999, ())), -1)
    sound = Sound.of(blocks, 100)
    kept = [each[None] for each in sound.alone(blocks)]
    torch.testing.assert_close(torch.cat(list(sound.restored(kept, 1, 1)), -1)[0], wave)
    assert not kept or torch.cat(kept, -1).square().mean().sqrt() == pytest.approx(sound.rms, 0.2)


def test_stems_of_an_earlier_separation_are_named_and_killed_ones_removed(capsys):
    audio.write("a.wav", torch.randn(900), 8000)
    command = ["separate", "a.wav", "--model", "speech", "--out", "out", "--overwrite"]
    assert main([*command, "--speakers", "3"]) == 0
    killed = atomic(Path("out/speaker1.wav"))
    assert killed.__enter__().exists() and main(command) == 0
    assert "also holds speaker3.wav" in capsys.readouterr().err and len(os.listdir("out")) == 3
