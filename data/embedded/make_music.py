"""Make the synthetic songs in `music/`.

FluidSynth plays a band with the FluidR3 sound font (MIT). A public-domain Piper voice speaks
each line, and the WORLD vocoder moves it onto a melody. Piper's output varies from run to run.

    apt-get install fluidsynth fluid-soundfont-gm
    pip install piper-tts pyworld "setuptools<80" mido huggingface_hub soundfile soxr
    python data/embedded/make_music.py /usr/share/sounds/sf2/FluidR3_GM.sf2
"""

from pathlib import Path

import numpy as np
import pyworld
import soundfile
import soxr
from huggingface_hub import hf_hub_download
from piper import PiperVoice
from synthesiser import RATE, Note, fitted, play

BEATS, FRAME = 16, 0.005
SCALE = [0, 2, 4, 5, 7, 9, 11]
VOICES = {"john": 12, "ljspeech": 24}  # semitones above the bass
# folder: beats a minute, key, chords as scale degrees, General MIDI bass and chords, voice, lines
SONGS = {
    "train/Harbour": (112, 40, [0, 4, 5, 3], 33, 29, "john", "Down by the harbour|we wait all day"),
    "train/Lantern": (96, 36, [5, 3, 0, 4], 32, 0, "ljspeech", "Carry a lantern|over the hill"),
    "train/Meadow": (124, 38, [0, 3, 0, 4], 34, 25, "ljspeech", "Morning is near|roll on home"),
    "train/Rails": (132, 33, [5, 4, 3, 4], 34, 30, "john", "Nine miles of rail|and no one around"),
    "valid/Window": (108, 37, [0, 5, 1, 4], 35, 4, "john", "Open the window|let in the rain"),
    "test/River": (116, 35, [0, 5, 3, 4], 33, 27, "ljspeech", "Follow the river|all the way down"),
    "test/Winter": (104, 39, [5, 0, 4, 3], 32, 29, "john", "Winter is leaving|so am I"),
}


def pitch(key: int, degree: int) -> int:
    return key + 12 * (degree // 7) + SCALE[degree % 7]


def band(key: int, chords: list[int], rng: np.random.Generator) -> dict[str, list[Note]]:
    """Four bars of drums, bass and strummed chords."""
    parts: dict[str, list[Note]] = {"drums": [], "bass": [], "other": []}
    kicks = [0, 2, float(rng.choice([1.5, 2.5, 3.5]))]
    for bar, chord in enumerate(chords):
        hits = [(b, 36) for b in kicks] + [(1, 38), (3, 38)] + [(b / 2, 42) for b in range(8)]
        parts["drums"] += [(4 * bar + beat, 0.2, drum) for beat, drum in hits]
        for beat, step in (0, 0), (1, 0), (1.5, 4), (2, 0), (3, int(rng.choice([2, 4]))):
            parts["bass"].append(
                (4 * bar + beat, 0.48 + 0.4 * (beat != 1), pitch(key, chord + step))
            )
        for beat, length in (0, 1.4), (1.5, 0.9), (2.5, 1.4):
            for string, step in enumerate([0, 4, 7, 9]):
                start = 4 * bar + beat + 0.02 * string
                parts["other"].append((start, length, pitch(key + 12, chord + step)))
    return parts


def sing(voice: str, line: str, melody: list[int], seconds: float) -> np.ndarray:
    """Stretch a spoken line over eight beats, mostly in its vowels, with one note a beat."""
    name = f"en/en_US/{voice}/medium/en_US-{voice}-medium.onnx"
    files = [hf_hub_download("rhasspy/piper-voices", name + end) for end in ("", ".json")]
    chunk = next(iter(PiperVoice.load(*files).synthesize(line)))
    speech = soxr.resample(chunk.audio_float_array.astype(float), chunk.sample_rate, RATE)
    f0, envelope, noise = pyworld.wav2world(speech, RATE)
    count = round(seconds / FRAME)
    dwell = np.cumsum(np.where(f0 > 0, envelope.sum(1) ** 0.3, 0) + 0.03)
    frames = np.searchsorted(dwell, np.linspace(0, dwell[-1], round(0.92 * count), endpoint=False))
    notes = np.array(melody, float)[np.arange(len(frames)) * len(melody) // count]
    notes = np.convolve(np.pad(notes, 6, "edge"), np.ones(13) / 13, "valid")  # glides
    notes += 0.25 * np.sin(2 * np.pi * 5.5 * FRAME * np.arange(len(frames)))  # vibrato
    hertz = 440 * 2 ** ((notes - 69) / 12) * (f0[frames] > 0)
    return fitted(pyworld.synthesize(hertz, envelope[frames], noise[frames], RATE), seconds)


def main() -> None:
    for seed, (name, (tempo, key, chords, bass, other, voice, lines)) in enumerate(SONGS.items()):
        rng, seconds = np.random.default_rng(seed), BEATS * 60 / tempo
        programs = {"drums": None, "bass": bass, "other": other}
        stems = {k: play(v, programs[k], tempo, rng) for k, v in band(key, chords, rng).items()}
        degrees = [(chord + rng.choice([0, 2, 4])) % 7 for chord in chords for _ in range(4)]
        melody = [pitch(key + VOICES[voice], degree) for degree in degrees]
        halves = zip(lines.split("|"), (melody[:8], melody[8:]), strict=True)
        stems["vocals"] = np.concatenate([sing(voice, *half, seconds / 2) for half in halves])
        # The same balance as the mini songs: one RMS for all stems, and a peak of 0.9.
        waves = np.stack([fitted(wave, seconds) for wave in stems.values()])
        waves /= waves.std(1, keepdims=True)
        waves *= 0.9 / max(np.abs(waves).max(), np.abs(waves.sum(0)).max())
        folder = Path(__file__).parent / "music" / name
        folder.mkdir(parents=True, exist_ok=True)
        for stem, wave in zip(stems, waves, strict=True):
            soundfile.write(folder / f"{stem}.ogg", wave, RATE, compression_level=0.5)


if __name__ == "__main__":
    main()
