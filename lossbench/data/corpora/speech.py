"""The folders of the official speech corpora.

WSJ0-2mix to 5mix (Hershey et al., 2016; Nachmani et al., 2020), WHAM! (Wichern et al., 2019),
WHAMR! (Maciejewski et al., 2020) and Libri2Mix (Cosentino et al., 2020).
"""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ..._core.errors import InputError, choose
from ..._core.files import contents
from ..examples import SPLITS
from ..mixing.songs import files_of
from ..mixing.speech import SPEAKERS, Mix, Speech, Voice
from ..reader import Reader, declare


class _Layout(NamedTuple):
    title: str
    top: str
    sources: tuple[str, ...]
    mixture: str = ""
    """The folder of mixtures, where they hold more than the sources' sum."""
    splits: tuple[tuple[str, ...], ...] = ("tr",), ("cv",), ("tt",)

    def __str__(self) -> str:
        splits = ",".join(" or ".join(each) for each in self.splits)
        folders = ",".join(filter(None, [*self.sources, self.mixture]))
        return f"{self.top}/wav{{8k,16k}}/{{min,max}}/{{{splits}}}/{{{folders}}}/*.wav"


RATES = 8000, 16000
_S = "s1", "s2", "s3", "s4", "s5"
_LIBRI_SPLITS = ("train-360", "train-100"), ("dev",), ("test",)
# The noisy ones come first: WHAM! also has the folders of WSJ0-2mix.
_LAYOUTS = {
    "whamr": _Layout("WHAMR!", "whamr", ("s1_anechoic", "s2_anechoic"), "mix_both_reverb"),
    "wham": _Layout("WHAM!", "wham", _S[:2], "mix_both"),
    **{f"wsj0_{k}mix": _Layout(f"WSJ0-{k}mix", f"{k}speakers", _S[:k]) for k in range(2, 6)},
    "libri2mix": _Layout("Libri2Mix", "Libri2Mix", _S[:2], "", _LIBRI_SPLITS),
}


@dataclass(kw_only=True)
class SpeechReader(Reader):
    """The declaration of a corpus of clean voices, whose options are those of `Speech`."""

    domain, count, training_options = "speech", SPEAKERS, ("fewest", "dynamic")
    fewest: int | None = None
    dynamic: bool = True
    reverberant: bool = False
    dry_targets: bool = False

    def __post_init__(self) -> None:
        self.has_rest |= self.dry_targets
        if self.fewest and self.fewest > self.count:
            raise InputError(f"fewest is from 1 to {self.count} speakers; got {self.fewest}")
        if self.dry_targets and not self.reverberant:
            raise InputError("dry_targets needs a reverberant corpus")
        if self.has_rest and self.fewest:
            raise InputError("With noise or dry targets, every mixture has all its speakers")
        self.mixing: dict[str, Any] = dict(speakers=self.count, fewest=self.fewest)
        self.mixing |= dict(dynamic=self.dynamic, reverberant=self.reverberant)
        self.mixing |= dict(dry_targets=self.dry_targets)


@dataclass(kw_only=True)
class Official(Reader):
    """Fixed mixtures. In `min` mode the shorter voice ends each, and in `max` the longer."""

    domain, mixing = "speech", dict[str, Any](dynamic=False)
    mode: Literal["min", "max"] = "min"

    def holds(self, root: Path) -> bool:
        layout = _LAYOUTS[self.name]
        found = (locate(self.name, root, "train", 8000, mode) for mode in ("min", "max"))
        fits = [
            x for x in found if x and (x / layout.mixture).is_dir() and not _has_more(x, layout)
        ]
        # Mixtures of your own may lie in the same folders, but their names give no speakers.
        files = (path for x in fits for path in (x / layout.sources[0]).glob("[!.]*.wav"))
        return any(len(_speakers(self.name, path)) == self.count for path in files)

    def files(self, root: Path) -> list[Path]:
        """Those of both sample rates, since the model decides which is read."""
        places = {locate(self.name, root, x, k, self.mode): (k, x) for x in SPLITS for k in RATES}
        found = [mixes(self.name, root, rate, self.mode, split) for rate, split in places.values()]
        return list(files_of(found))

    def open(self, root: Path, sample_rate: int, channels: int) -> Speech:
        listed = partial(mixes, self.name, root, sample_rate, self.mode)
        return Speech(listed, sample_rate, False, **self.mixing)


class Clean(Official, SpeechReader):
    """WSJ0-2mix to 5mix, and Libri2Mix, whose voices can also be mixed anew."""

    def with_sources(self, count: int, options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
        if self.name == "libri2mix":
            return super().with_sources(count, options)
        return choose("corpus", f"wsj0_{count}mix", _LAYOUTS), options


for _name, _each in _LAYOUTS.items():
    _facts = dict(layout=str(_each), count=len(_each.sources), has_rest=bool(_each.mixture))
    _reader = Official if _each.mixture else Clean
    declare(_name, item=_each.title + " test mixture{}", **_facts)(_reader)


def locate(name: str, root: Path, split: str, rate: int, mode: str) -> Path | None:
    """A split's folder, from `root` at any level above it. The nearer rate is preferred."""
    layout, rates = _LAYOUTS[name], ["wav8k", "wav16k"] if rate <= 8000 else ["wav16k", "wav8k"]
    tops = [top / each / mode for top in (root / layout.top, root) for each in rates]
    tops.append(root / mode)
    if root.name == mode or root.name not in ("min", "max"):
        tops.append(root)
    places = (top / each for top in tops for each in layout.splits[SPLITS.index(split)])
    return next((place for place in places if (place / layout.sources[0]).is_dir()), None)


def _has_more(folder: Path, layout: _Layout) -> bool:
    return (folder / f"s{len(layout.sources) + 1}").exists()


def _speakers(name: str, path: Path) -> list[str]:
    """From names such as 40na010x_1.9857_01xo031a_-1.9857, or 3536-8226-0026_1673-143397-0009."""
    parts = path.stem.split("_")
    if name == "libri2mix":
        return [each.split("-")[0] for each in parts if "-" in each]
    return [each[:3] for each in parts[::2]]


def mixes(name: str, root: Path, rate: int, mode: str, split: str) -> list[Mix]:
    """A split's mixtures. But for WHAM! and WHAMR!, each is the sum of its sources."""
    layout, folder = _LAYOUTS[name], locate(name, root, split, rate, mode)
    count = len(layout.sources)
    if not folder or not (firsts := sorted((folder / layout.sources[0]).glob("[!.]*.wav"))):
        raise InputError(
            f"{contents(folder or root)} Expected {layout}, in {mode} mode, for {split}"
        )
    if _has_more(folder, layout):
        raise InputError(f"{folder} has more than {count} speakers. Expected {layout}")
    found = []
    for first in firsts:
        paths = [folder / each / first.name for each in (*layout.sources, layout.mixture) if each]
        missing = [path for path in paths if not path.is_file()]
        if len(missing) == len(paths) - 1 and not first.name[0].isdigit():  # a stray
            continue
        if missing:
            raise InputError(f"{missing[0]} is missing")
        if len(who := _speakers(name, first)) != count:
            raise InputError(f"The name of {first} does not give {count} speakers, as {name}'s do")
        voices = tuple(map(Voice, paths, who))
        found.append(Mix(first.stem, voices, mixture=paths[-1] if layout.mixture else None))
    return found
