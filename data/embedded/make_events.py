"""Make the synthetic sound events in `events/`: FluidSynth plays the FluidR3 sound font (MIT).

apt-get install fluidsynth fluid-soundfont-gm
pip install mido soundfile soxr
python data/embedded/make_events.py /usr/share/sounds/sf2/FluidR3_GM.sf2
"""

from pathlib import Path

import numpy as np
import soundfile
from synthesiser import RATE, fitted, play

SECONDS = 3.5
SPLITS = ["train", "train", "valid", "test", "test"]
# class: General MIDI program, lowest pitch, notes in a clip
CLASSES = {
    "bell": (14, 62, 3),
    "birds": (123, 57, 3),
    "helicopter": (125, 57, 1),
    "knocking": (115, 50, 9),
    "sea_waves": (122, 57, 1),
    "telephone": (124, 57, 2),
}


def main() -> None:
    for name, (program, lowest, count) in CLASSES.items():
        for take, split in enumerate(SPLITS):
            rng, slot = np.random.default_rng([program, take]), SECONDS / count
            starts = slot * (np.arange(count) + rng.uniform(0, 0.3, count))
            notes = [(start, 0.8 * slot, lowest + 3 * take % 7) for start in starts]
            wave = fitted(play(notes, program, 60, rng), SECONDS)
            path = Path(__file__).parent / "events" / split / name / f"{take}.ogg"
            path.parent.mkdir(parents=True, exist_ok=True)
            soundfile.write(path, 0.7 * wave / np.abs(wave).max(), RATE, compression_level=0.6)


if __name__ == "__main__":
    main()
