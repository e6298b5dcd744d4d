"""The folders of WSJ0-2mix (Hershey et al., 2016) and Libri2Mix (Cosentino et al., 2020)."""

from pathlib import Path

from .._common import InputError
from .music import SPLITS
from .speech import Mix, Voice

LAYOUTS = {
    "wsj0_2mix": "2speakers/wav{8k,16k}/min/{tr,cv,tt}/{s1,s2}/*.wav",
    "libri2mix": "Libri2Mix/wav{8k,16k}/min/{train-360 or train-100,dev,test}/{s1,s2}/*.wav",
}
_TOPS = {"wsj0_2mix": "2speakers", "libri2mix": "Libri2Mix"}
_FOLDERS = {
    "wsj0_2mix": dict(zip(SPLITS, (["tr"], ["cv"], ["tt"]), strict=True)),
    "libri2mix": dict(zip(SPLITS, (["train-360", "train-100"], ["dev"], ["test"]), strict=True)),
}


def locate(name: str, root: Path, split: str, rate: int = 16000) -> Path | None:
    """A split's folder, from `root` at any level above it. The nearer rate is preferred."""
    rates = ["wav8k", "wav16k"][:: 1 if rate <= 8000 else -1]
    tops = [top / each / "min" for top in (root / _TOPS[name], root) for each in rates]
    places = (top / each for top in [*tops, root / "min", root] for each in _FOLDERS[name][split])
    return next((place for place in places if (place / "s1").is_dir()), None)


def mixes(name: str, root: Path, rate: int, split: str) -> list[Mix]:
    """A split's mixtures. Each is the sum of `s1` and `s2`, which leaves out LibriMix's noise."""
    folder = locate(name, root, split, rate)
    if not folder or not (firsts := sorted((folder / "s1").glob("[!.]*.wav"))):
        raise InputError(f"{root} holds no {split} mixtures. Expected {LAYOUTS[name]}")
    if (folder / "s3").exists():
        raise InputError(f"{folder} has three speakers or more. Expected {LAYOUTS[name]}")
    found = []
    for first in firsts:
        if not (second := folder / "s2" / first.name).is_file():
            raise InputError(f"{second} is missing")
        # As in 40na010x_1.9857_01xo031a_-1.9857, or 3536-8226-0026_1673-143397-0009.
        parts = first.stem.split("_")
        wsj = name == "wsj0_2mix"
        speakers = [each[:3] for each in parts[::2]] if wsj else [x.split("-")[0] for x in parts]
        if len(speakers) != 2:
            raise InputError(f"The name of {first} does not give two speakers, as {name}'s do")
        found.append(Mix(first.stem, tuple(map(Voice, (first, second), speakers))))
    return found
