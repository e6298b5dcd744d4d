"""Tags, paths and settings that are not UTF-8."""

import io
import json
import os
import sys
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile
import torch

from lossbench import audio, models
from lossbench.cli import main

TONE = (0.3 * np.sin(np.arange(16000) / 5)).astype("float32")
CAFE = os.fsdecode(b"Caf\xe9") if sys.platform == "linux" else ""
only_linux = pytest.mark.skipif(not CAFE, reason="other systems allow no such name")
CODECS = dict(mp3="mp3", m4a="aac", wav="pcm_s16le", flac="flac", mka="flac")


def tagged(suffix):
    """A file whose titles are `Cafe title`."""
    container = dict(m4a="ipod", mka="matroska").get(suffix, suffix)
    with av.open(file := io.BytesIO(), "w", container) as out:
        stream = out.add_stream(CODECS[suffix], 16000, layout="mono")
        out.metadata["title"] = stream.metadata["title"] = "Cafe title"
        frame = av.AudioFrame.from_ndarray(TONE[None], format="fltp", layout="mono")
        frame.rate, frame.pts = 16000, 0
        out.mux(stream.encode(frame) + stream.encode(None))
    return file.getvalue()


@pytest.mark.parametrize("suffix", ["mp3", "m4a", "wav", "flac", "mka"])
def test_a_latin_1_title_changes_nothing(suffix):
    raw = tagged(suffix)
    assert b"Cafe title" in raw
    Path(f"a.{suffix}").write_bytes(raw)
    Path(f"b.{suffix}").write_bytes(raw.replace(b"Cafe title", b"Caf\xe9 title"))
    assert torch.equal(audio.read(f"b.{suffix}")[0], audio.read(f"a.{suffix}")[0])


def test_a_latin_1_title_in_an_old_mp3_tag_changes_nothing():
    soundfile.write("a.mp3", TONE, 16000)
    tag = b"TAG" + b"Caf\xe9".ljust(125, b"\0")  # ID3v1, which names no encoding
    Path("b.mp3").write_bytes(Path("a.mp3").read_bytes() + tag)
    assert torch.equal(audio.read("b.mp3")[0], audio.read("a.mp3")[0])


def test_a_run_file_in_an_old_encoding_is_told_how_to_be_saved(capsys):
    Path("run.json").write_text('{"data": "Café"}', "cp1252")
    assert main(["train", "run.json"]) == 1
    assert "run.json: the file is not in UTF-8: save it" in capsys.readouterr().err


@only_linux
@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg", "mp3"])
def test_audio_is_written_and_read_at_such_a_path(suffix):
    audio.write(path := f"{CAFE}/{CAFE}.{suffix}", torch.from_numpy(TONE), 16000)
    assert os.listdir(b"Caf\xe9") == [b"Caf\xe9." + suffix.encode()]
    assert np.abs(audio.read(path)[0][0].numpy() - TONE).mean() < 0.01


@only_linux
def test_a_model_trains_and_separates_at_such_paths(capsys):
    Path(CAFE).write_text(json.dumps({"preset": "smoke", "sdr_only": True}))
    assert main(["train", CAFE, "--runs", f"runs {CAFE}", "--device", "cpu"]) == 0
    (trained,) = Path(f"runs {CAFE}").glob("*.safetensors")
    models.save(models.load(trained), model := f"{CAFE}.safetensors")
    Path(song := f"{CAFE}.m4a").write_bytes(tagged("m4a"))
    assert main(["separate", song, "--model", model, "--out", f"{CAFE} stems"]) == 0
    assert len(os.listdir(b"Caf\xe9 stems")) == 4 and "Café stems/bass" in capsys.readouterr().out
