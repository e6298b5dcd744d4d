"""The declarations of the small corpora: `mini` recordings, and synthetic `embedded` stand-ins."""

import json
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from ..._core.constants import STEMS
from ..._core.files import SHIPPED
from ..._core.options import Range
from ..examples import SPLITS, Example, source_names
from ..mixing import events, speech
from ..mixing.events import Events
from ..mixing.folds import FOLDS
from ..mixing.songs import Song, Stem
from ..mixing.speech import MOST_SPEAKERS, SPEAKERS, Speech
from ..reader import Reader, declare
from . import mini
from .music import MusicReader
from .speech import SpeechReader

_BACKGROUNDS = "fire_crackling", "helicopter", "rain", "sea_waves"
_EMBEDDED, _FEW = SHIPPED / "embedded", {"train": 4, "valid": 4, "test": 12}
TEST_CLIPS = SHIPPED / "mini_events_test.json"
_ESC = "ESC-10 (Piczak, CC BY 3.0)"


class _Small(Reader):
    origin, real, kind = "mini", True, ""

    def holds(self, root: Path) -> bool:
        """By its own files, since a folder of the user's may also hold `music/train`."""
        return any((root / x).exists() for split in SPLITS for x in mini.listed(self.kind, split))

    def check(self) -> None:
        if self.real:
            mini.refuse_altered(self.kind)

    def clips(self, kind: str, split: str) -> list[Path]:
        """A split's folders of `music`, or its clips of `events` or `speech`."""
        pattern = f"{kind}/{split}/" + ("[!.]*" if kind == "music" else "*/[!.]*.ogg")
        return mini.files(kind, split) if self.real else sorted(_EMBEDDED.glob(pattern))


def _synthetic(item: str, attribution: str) -> dict[str, Any]:
    """What differs for the synthetic stand-in of a mini corpus."""
    facts = dict(origin="synthetic", real=False, layout="", shared="", credit=Reader.credit)
    return facts | dict(citation="", item=item, attribution=attribution)


@declare("mini_music", layout=mini.LAYOUTS["music"], item="real test song{}")
@declare("embedded_music", **_synthetic("synthetic test song{}", "This is “{}”, a synthetic song."))
class SmallMusic(_Small, MusicReader):
    kind, in_memory, citation = "music", True, "bittner2014,southall2017"

    def songs(self, root: Path, split: str) -> list[Song]:
        folders, suffix = self.clips("music", split), "flac" if self.real else "ogg"
        return [Song(x.name, tuple(Stem(x / f"{k}.{suffix}") for k in STEMS)) for x in folders]

    def folds(self, root: None) -> int:
        return FOLDS if self.real else 1

    def credit(self, *examples: Example) -> str:
        start = "The test songs are" if len(examples) > 1 else "This is the test song"
        names = ", ".join(f"“{each.name}”" for each in examples)
        return f"{start} {names}: Music Delta, MedleyDB, CC BY-NC-SA 4.0."


_SOUNDS = _synthetic("test mixture{} of synthetic sounds", "These sounds are synthetic.")


@declare("mini_events_reverb", rooms=True, item="test mixture{} of real sounds in simulated rooms")
@declare("mini_events", layout=mini.LAYOUTS["events"], item="test mixture{} of real sounds")
@declare("embedded_events", **_SOUNDS)
class SmallEvents(_Small):
    citation = "piczak2015"
    kind, shared, rooms = "events", "clips", False
    training_options = ("fewest",)
    fewest: events.Fewest = 1

    def open(self, root: None, sample_rate: int, channels: int) -> Events:
        counts = events.MIXTURES if self.real else _FEW
        return Events(
            partial(self.clips, "events"), sample_rate, self.rooms, counts, fewest=self.fewest
        )

    def made_from(self, root: None) -> dict[str, list[str]]:
        """The real mixtures' clips are listed in a file, so that no table needs their audio."""
        return json.loads(TEST_CLIPS.read_bytes()) if self.real else super().made_from(root)

    def credit(self, *examples: Example) -> str:
        corpus = self.open(None, 16000, 1)
        used = dict.fromkeys(x.stem for each in examples for x in corpus.clips("test", each))
        start = "These test mixtures are" if len(examples) > 1 else "This test mixture is"
        clips = f"the clips {', '.join(used)} of {_ESC}"
        return f"{start} made from {clips}, whose README names each one's author."


_VOICES = _synthetic("test mixture{} of synthetic speakers", "These voices are synthetic.")


@declare("mini_speech", layout=mini.LAYOUTS["speech"], item="test mixture{} of real speakers")
@declare("embedded_speech", **_VOICES)
class SmallSpeech(_Small, SpeechReader):
    citation = "panayotov2015"
    kind, shared = "speech", "speakers"
    speakers: Annotated[int, Range(SPEAKERS, MOST_SPEAKERS)] = SPEAKERS
    noisy: bool = False

    def __post_init__(self) -> None:
        self.count, self.has_rest = self.speakers, self.noisy
        super().__post_init__()

    def open(self, root: None, sample_rate: int, channels: int) -> Speech:
        def noises(split: str) -> list[Path]:
            return sorted(x for x in self.clips("events", split) if x.parent.name in _BACKGROUNDS)

        files = partial(self.clips, "speech" if self.real or self.count <= 3 else "*speech")
        counts = speech.MIXTURES if self.real else _FEW
        mixes = partial(speech.mixes, files, counts=counts, count=self.count)
        noise = noises if self.noisy else None
        return Speech(mixes, sample_rate, True, noises=noise, **self.mixing)

    def made_from(self, root: None) -> dict[str, list[str]]:
        if not self.real:
            return super().made_from(root)
        mixes = partial(speech.mixes, partial(mini.listed, "speech"), count=self.count)
        return Speech(mixes, 16000, True).made_from("test")

    def credit(self, *examples: Example) -> str:
        groups = (list(source_names(each).values()) for each in examples)
        readers = dict.fromkeys(f"{', '.join(names[:-1])} and {names[-1]}" for names in groups)
        words = (f"These are {x} of LibriSpeech (Panayotov et al., CC BY 4.0)." for x in readers)
        return " ".join([*words, f"The noise is from {_ESC}."] if self.noisy else words)

    def with_sources(self, count: int, options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
        if count == self.count:
            return self.name, options
        others = {k: v for k, v in options.items() if k != "speakers"}
        return self.name, others | ({} if count == SPEAKERS else {"speakers": count})
