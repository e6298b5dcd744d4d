"""Each format decodes to its end, or is refused.

These need no torch, so `make test-newest` also runs them on the newest Python and decoders.
"""

import io
import struct
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

from lossbench._core import decoders


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tone(seconds, rate=48000):
    return (0.3 * np.sin(2 * np.pi * 500 * np.arange(seconds * rate) / rate)).astype("float32")


def written(kind, seconds, rate=48000, subtype=None):
    soundfile.write(file := io.BytesIO(), tone(seconds, rate), rate, subtype, format=kind)
    return file.getvalue()


def encoded(container, codec, gains=(1,)):
    """A stream for each gain, and a title in Latin-1."""
    with av.open(file := io.BytesIO(), "w", container) as out:
        out.metadata["title"] = "Cafe title"
        streams = [out.add_stream(codec, 48000, layout="mono", bit_rate=96000) for _ in gains]
        for stream, gain in zip(streams, gains, strict=True):
            frame = av.AudioFrame.from_ndarray(gain * tone(5)[None], format="fltp", layout="mono")
            frame.rate, frame.pts = 48000, 0
            out.mux(stream.encode(frame) + stream.encode(None))
    return file.getvalue().replace(b"Cafe title", b"Caf\xe9 title")


def understated(flac):
    return flac[:22] + struct.pack(">I", 48000) + flac[26:]


def read(name, **how):
    return np.concatenate(list(decoders.blocks(Path(name), **how)), 1)[0]


def amplitude(second):
    """That of the tone, in one second of audio."""
    return 2 * abs(np.fft.rfft(second))[500] / len(second)


FIVE_SECONDS = {
    **{f"a.{k.lower()}": lambda k=k: written(k, 5) for k in ("WAV", "FLAC", "OGG", "MP3", "AIFF")},
    "a.opus": lambda: written("OGG", 5, subtype="OPUS"),
    "tagged.mp3": lambda: encoded("mp3", "mp3"),
    "a.m4a": lambda: encoded("ipod", "aac"),
    "a.aac": lambda: encoded("adts", "aac"),
    "a.wma": lambda: encoded("asf", "wmav2"),
    "a.webm": lambda: encoded("webm", "libopus"),
    "chained.ogg": lambda: written("OGG", 2) + written("OGG", 3),
    "chained.opus": lambda: written("OGG", 2, subtype="OPUS") + written("OGG", 3, subtype="OPUS"),
    "joined.mp3": lambda: written("MP3", 2) + written("MP3", 3),
    "two rates.mp3": lambda: written("MP3", 2) + written("MP3", 3, 22050),
    "understated.flac": lambda: understated(written("FLAC", 5)),
}


@pytest.mark.parametrize("name", FIVE_SECONDS)
def test_a_file_is_decoded_to_its_end_at_its_pitch(name):
    Path(name).write_bytes(FIVE_SECONDS[name]())
    (rate, channels, length), wave = decoders.info(name), read(name)
    assert (length / rate, len(wave) / rate, channels) == pytest.approx((5, 5, 1), abs=0.15)
    late = read(name, start=round(3.5 * rate), length=rate)
    assert [amplitude(wave[:rate]), amplitude(late)] == pytest.approx([0.3, 0.3], abs=0.03)


def test_each_stream_of_a_stem_file_is_decoded():
    Path("a.stem.mp4").write_bytes(encoded("mp4", "aac", [1, 0.8, 0.6, 0.4, 0.2]))
    found = [amplitude(read("a.stem.mp4", stream=k, start=48000, length=48000)) for k in range(5)]
    assert found == pytest.approx([0.3, 0.24, 0.18, 0.12, 0.06], abs=0.01)


@pytest.mark.parametrize("hidden", [2**32, 100_000])
def test_a_wav_that_holds_more_than_its_header_says_is_refused(hidden):
    """The first has a size field that overflowed. It is sparse, so it takes no room."""
    with open("a.wav", "wb") as file:
        file.write(wav := written("WAV", 3))
        file.write(wav[44 : 44 + 100_000])
        file.truncate(len(wav) + hidden)
    with pytest.raises(ValueError, match=r"a\.wav holds [\d,]+ bytes past the 3\.0 s"):
        read("a.wav")


def test_cover_art_after_a_wavs_samples_is_no_audio():
    wav = written("WAV", 1) + b"id3 " + struct.pack("<I", 200_000) + b"ID3" + b"\x77" * 199_997
    Path("a.wav").write_bytes(wav[:4] + struct.pack("<I", len(wav) - 8) + wav[8:])
    assert len(read("a.wav")) == 48000


@pytest.mark.parametrize("kind", ["WAV", "FLAC", "OGG", "MP3", "AIFF"])
def test_a_truncated_file_is_refused(kind):
    whole = written(kind, 20)
    Path(name := f"a.{kind}").write_bytes(whole[: len(whole) * 2 // 3])
    with pytest.raises(ValueError, match="truncated"):
        read(name)
