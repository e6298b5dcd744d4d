"""The audio files that people really have, and the limits."""

import io
import json
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile
import torch

from lossbench import audio, models
from lossbench.cli import main
from lossbench.separate import separate, separate_file

TONE = (0.3 * np.sin(2 * np.pi * 500 * np.arange(48000) / 48000)).astype("float32")


class Pipe(io.BytesIO):
    """A writer cannot go back here to fill in the length."""

    def seekable(self):
        return False


def encoded(container, codec, *, video=False, file=None):
    file = file or io.BytesIO()
    with av.open(file, "w", container) as out:
        pictures = video and out.add_stream("mpeg4", 1, width=16, height=16)
        sound = codec and out.add_stream(codec, 48000, layout="mono", bit_rate=96000)
        if pictures:
            out.mux(pictures.encode(av.VideoFrame(16, 16, "yuv420p")) + pictures.encode(None))
        if sound:
            frame = av.AudioFrame.from_ndarray(TONE[None], format="fltp", layout="mono")
            frame.rate, frame.pts = 48000, 0
            out.mux(sound.encode(frame) + sound.encode(None))
    return file.getvalue()


def written(kind, subtype):
    soundfile.write(file := io.BytesIO(), TONE, 48000, subtype, format=kind)
    return file.getvalue()


def without_size(wav):
    """As a recorder leaves it when it is switched off."""
    at = wav.index(b"data") + 4
    return wav[:4] + bytes(4) + wav[8:at] + bytes(4) + wav[at + 4 :]


TAG = b"ID3\x03\x00\x00\x00\x00\x08\x00" + bytes(1024)
FILES = {
    **{f"{k}.wav": lambda k=k: written("WAV", k) for k in ("PCM_U8", "PCM_32", "DOUBLE", "ULAW")},
    "dictaphone.wav": lambda: written("WAV", "IMA_ADPCM"),
    **{f"a.{k}": lambda k=k: written(k.upper(), "PCM_24") for k in ("aiff", "caf", "w64", "rf64")},
    "voice note.opus": lambda: written("OGG", "OPUS"),
    "lossless.m4a": lambda: encoded("ipod", "alac"),
    "lossless.oga": lambda: encoded("ogg", "flac"),
    "old.wma": lambda: encoded("asf", "wmav2"),
    "radio.aac": lambda: encoded("adts", "aac"),
    "phone.mov": lambda: encoded("mov", "aac", video=True),
    "camera.avi": lambda: encoded("avi", "pcm_s16le", video=True),
    "browser.webm": lambda: encoded("webm", "libopus", file=Pipe()),
    "piped.wav": lambda: encoded("wav", "pcm_s16le", file=Pipe()),
    "piped.flac": lambda: encoded("flac", "flac", file=Pipe()),
    "unfinished.wav": lambda: without_size(written("WAV", "PCM_16")),
    "mp3 inside.wav": lambda: encoded("wav", "mp3"),
    "tagged.flac": lambda: TAG + written("FLAC", "PCM_16"),
    "really an mp3.wav": lambda: encoded("mp3", "mp3"),
    "no ending": lambda: written("WAV", "PCM_16"),
    "-é 歌 [1] 100%.WAV": lambda: written("WAVEX", "PCM_24"),
}


@pytest.mark.parametrize("name", FILES)
def test_an_ordinary_file_is_separated_whole(name):
    Path(name).write_bytes(FILES[name]())
    stems = separate_file(models.build("jumx", preset="smoke"), name, "out")
    total = sum(audio.read(path)[0] for path in stems)[0]
    assert audio.info(stems[0])[:2] == (48000, 1) and abs(len(total) - 48000) < 2500
    middle = total[10000:34000].numpy()
    assert abs(np.fft.rfft(middle))[250] * 2 / 24000 == pytest.approx(0.3, abs=0.02)


def test_speakers_are_counted_in_a_file_that_states_no_length():
    Path("a.webm").write_bytes(FILES["browser.webm"]())
    assert (
        main(["separate", "a.webm", "--model", "speech", "--speakers", "auto", "--out", "x"]) == 0
    )
    assert audio.info("x/speaker1.wav").length >= 48000


@pytest.mark.parametrize(
    ("channels", "rate", "words"),
    [(33, 8000, "33 channels, and the limit is 32"), (1, 768000, "384,000"), (1, 10, "10 Hz")],
)
def test_audio_past_the_limits_is_refused_at_once(channels, rate, words, capsys):
    audio.write("a.wav", torch.zeros(channels, 99), rate)
    for command in ["separate", "a.wav", "--out", "out"], ["evaluate", "a.wav", "a.wav"]:
        assert main(command) == 1 and words in capsys.readouterr().err
    with pytest.raises(ValueError, match=words):
        separate(models.load("music"), torch.zeros(channels, 99), rate)


def test_audio_at_the_limits_is_separated():
    wave = torch.randn(32, 38400)
    torch.testing.assert_close(separate(models.load("music"), wave, 384000).sum(0), wave)


def test_too_many_sources_are_refused_at_once(capsys):
    Path("run.json").write_text(json.dumps({"model": "tdcnpp", "model_options": {"outputs": 33}}))
    assert main(["train", "run.json"]) == 1 and "33 sources" in capsys.readouterr().err
    for k in range(17):
        audio.write(f"stems/{k}.wav", torch.ones(2, 99), 8000)
    assert main(["evaluate", "stems", "stems"]) == 1 and "34 channels" in capsys.readouterr().err


def test_a_film_with_no_sound_says_so(capsys):
    Path("a.mp4").write_bytes(encoded("mp4", None, video=True))
    assert main(["separate", "a.mp4", "--out", "out"]) == 1
    assert "a.mp4 has no audio" in capsys.readouterr().err
