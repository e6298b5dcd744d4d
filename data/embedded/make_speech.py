"""Make the synthetic speakers in `speech/`: three public-domain Piper voices, at three speeds.

Each split has its own speed and sentences, but the same three voices, so scores on this corpus
say nothing about unseen speakers. Piper's output varies from run to run.

pip install piper-tts huggingface_hub soundfile soxr
python data/embedded/make_speech.py
"""

from pathlib import Path

import numpy as np
import soundfile
import soxr
from huggingface_hub import hf_hub_download
from piper import PiperVoice

RATE = 16000
VOICES = {"ljspeech": ("en_US", "medium"), "john": ("en_US", "medium"), "cori": ("en_GB", "high")}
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
]


def main() -> None:
    lines = iter(LINES)
    for split, speed in SPEEDS.items():
        for voice, (accent, quality) in VOICES.items():
            name = f"en/{accent}/{voice}/{quality}/{accent}-{voice}-{quality}.onnx"
            files = [hf_hub_download("rhasspy/piper-voices", name + end) for end in ("", ".json")]
            chunk = next(iter(PiperVoice.load(*files).synthesize(next(lines))))
            wave = soxr.resample(chunk.audio_float_array, speed * chunk.sample_rate, RATE)
            path = Path(__file__).parent / "speech" / split / voice / "0.ogg"
            path.parent.mkdir(parents=True, exist_ok=True)
            soundfile.write(path, 0.7 * wave / np.abs(wave).max(), RATE, compression_level=0.6)


if __name__ == "__main__":
    main()
