"""Play notes with FluidSynth, through the sound font that the command line names."""

import subprocess
import sys
import tempfile

import mido
import numpy as np
import soundfile
import soxr

RATE = 16000
Note = tuple[float, float, int]  # start and length in beats, and pitch


def play(
    notes: list[Note], program: int | None, tempo: int, rng: np.random.Generator
) -> np.ndarray:
    """Render notes with a General MIDI program, or on the drum kit."""
    channel, ticks = 9 if program is None else 0, 480
    events = [(start, note, int(rng.integers(80, 115))) for start, _, note in notes]
    events += [(start + length, note, 0) for start, length, note in notes]
    track, now = mido.MidiTrack(), 0
    track.append(mido.MetaMessage("set_tempo", tempo=mido.bpm2tempo(tempo)))
    track.append(mido.Message("program_change", channel=channel, program=program or 0))
    for beat, note, velocity in sorted(events):
        wait, now = round(beat * ticks) - now, round(beat * ticks)
        track.append(
            mido.Message("note_on", channel=channel, note=note, velocity=velocity, time=wait)
        )
    with tempfile.TemporaryDirectory() as scratch:
        score, sound = f"{scratch}/part.mid", f"{scratch}/part.wav"
        mido.MidiFile(ticks_per_beat=ticks, tracks=[track]).save(score)
        command = ["fluidsynth", "-niq", "-g", "0.8", "-F", sound, sys.argv[1], score]
        subprocess.run(command, check=True)
        wave, rate = soundfile.read(sound)
    return soxr.resample(wave.mean(1), rate, RATE)


def fitted(wave: np.ndarray, seconds: float) -> np.ndarray:
    length = round(seconds * RATE)
    return np.pad(wave[:length], (0, max(0, length - len(wave))))
