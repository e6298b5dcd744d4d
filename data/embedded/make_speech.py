"""Make the synthetic speakers in `speech/`: three public-domain Piper voices, at three speeds.

`more_speech/` has two of them again, at another pitch, for mixtures of four and five.
Each split has its own speed and sentences, but the same voices, so scores on this corpus
say nothing about unseen speakers. Piper's output varies from run to run: files that exist are kept.

pip install piper-tts huggingface_hub soundfile soxr
python data/embedded/make_speech.py
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
import soxr
from huggingface_hub import hf_hub_download
from piper import PiperVoice

RATE = 16000
VOICES = {"ljspeech": ("en_US", "medium"), "john": ("en_US", "medium"), "cori": ("en_GB", "high")}
MORE = {"john_low": ("john", 0.8), "cori_high": ("cori", 1.2)}  # a voice, and its speed
SPEEDS = {"train": 0.93, "valid": 1.07, "test": 1.0}
LINES = [
    "The ferry left the harbour an hour before the fog rolled over the northern cliffs.",
    "Seven yellow lanterns hung above the market, swinging gently in the evening wind.",
    "Please bring the blue folder and a sharp pencil to the meeting on Thursday morning.",
    "A narrow path runs behind the orchard and joins the river just below the old mill.",
    "Nobody had expected the little clock to keep such good time for so many years.",
    "She measured the flour twice, and then forgot to switch on the oven after all.",
    "When two people speak at once, a patient listener can still follow either of them.",
    "The night train to the coast stops at every village between here and the mountains.",
    "Fresh snow had covered the garden, and only the fox had walked across it so far.",
    "The library closes early on Fridays, so return the atlas before the bell rings.",
    "Two herons stood in the shallows and waited patiently for the tide to turn again.",
    "He painted the gate dark green and left it open all afternoon to dry in the sun.",
    "A loose shutter kept banging against the wall until somebody climbed up to fix it.",
    "The baker sets out the first warm loaves long before the street lamps go dark.",
    "We counted eleven small boats in the bay, and every one of them had a red sail.",
]


def make(folder: str, voices: dict[str, tuple[str, float]], lines: Iterator[str]) -> None:
    for split, speed in SPEEDS.items():
        for (speaker, (voice, pitch)), line in zip(voices.items(), lines, strict=False):
            path = Path(__file__).parent / folder / split / speaker / "0.ogg"
            if path.exists():
                continue
            accent, quality = VOICES[voice]
            name = f"en/{accent}/{voice}/{quality}/{accent}-{voice}-{quality}.onnx"
            files = [hf_hub_download("rhasspy/piper-voices", name + end) for end in ("", ".json")]
            chunk = next(iter(PiperVoice.load(*files).synthesize(line)))
            wave = soxr.resample(chunk.audio_float_array, pitch * speed * chunk.sample_rate, RATE)
            path.parent.mkdir(parents=True, exist_ok=True)
            soundfile.write(path, 0.7 * wave / np.abs(wave).max(), RATE, compression_level=0.6)


if __name__ == "__main__":
    unread = iter(LINES)
    make("speech", {voice: (voice, 1.0) for voice in VOICES}, unread)
    make("more_speech", MORE, unread)
