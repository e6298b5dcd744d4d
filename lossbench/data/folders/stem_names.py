"""What the name of a file or a folder says about the source in it.

A name's *meaning* is the source that it stands for, without the title, the track number and the
tool's marks: `01 Drums`, `Alpha - Drum` and `1_Alpha_(Drums)_htdemucs` all mean `drums`.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import takewhile

from ..._core.constants import STEMS
from ..tree import text

Words = tuple[str, ...]

MIXTURE, ACCOMPANIMENT = "mixture", "accompaniment"
_SYNONYMS = {
    "vocals": "vocal vox voice voices voc",
    "drums": "drum drumkit drum_kit drum_set",
    "other": "others",
    "guitar": "guitars gtr",
    "kick": "kick_drum bass_drum",
    "keys": "keyboard keyboards",
    "percussion": "perc",
    "synth": "synths",
    ACCOMPANIMENT: "instrumental instrum inst karaoke backing_track no_vocals",
}
_USUAL = {each: name for name, others in _SYNONYMS.items() for each in others.split()}
_INSTRUMENTS = """piano organ strings violin viola cello brass wind winds woodwinds flute clarinet
    saxophone sax trumpet trombone snare toms hihat cymbals overheads pad pads fx effects sfx
    bowed_strings other_keys other_plucked speech dialogue music noise"""
INSTRUMENTS = {*STEMS, *_SYNONYMS, *_INSTRUMENTS.split()} - {ACCOMPANIMENT}
"""The names of sources that are recognised as such. Any other name may be a source too."""
_QUALIFIERS = """no non not minus without lead backing back background bg main harmony double male
    female electric acoustic rhythm sub dry wet clean"""
_NOT_A_TITLE = set(_QUALIFIERS.split())
_MARKS = "est estimate estimated pred prediction separated out output ref reference target stem"
_TOOL_MARKS = {*_MARKS.split(), "stems"}
_MIXTURE = re.compile(
    r"((full|final|rough|main|stereo|linear|ref|reference|pre|master)_?)*"
    r"(mix|noisy|mixture|mixtures|mixed|mix_?down|master|mastered|stereo_out)"
    r"(_(v?\d+|final|bus|out|clean|both|single|reverb|anechoic))*"
)
_NUMBERED = re.compile(r"(?:s|spk|speaker|talker|src|source|est|estimate|out|output)_?(\d{1,3})")
_WITHOUT = re.compile(r"(?:no|minus|without)_(.+)")


def words(name: str) -> Words:
    """A name's words in lower case, the same whether its accents are composed or not."""
    name = unicodedata.normalize("NFC", text(name)).lower()
    kept = (x if x.isalnum() or unicodedata.category(x)[0] == "M" else " " for x in name)
    return tuple("".join(kept).split())


def literal(name: str, title: str) -> str:
    """`Lead Vocal`, or `Song - Lead Vocal` in the song `Song`, is `lead_vocal`."""
    return identifier("_".join(words(name)).removeprefix("_".join(words(title)) + "_"))


def identifier(name: str) -> str:
    """A source's name as a checkpoint may hold it."""
    return name if name.isidentifier() else f"source_{name}"


def known(name: str | Words) -> str:
    """The usual name of the source or sum that exactly these words stand for; or nothing.

    A numbered output, such as `speaker1` or `source_1`, is `s1`.
    """
    joined = "_".join(words(name) if isinstance(name, str) else name)
    joined = _USUAL.get(joined, joined)
    if joined in INSTRUMENTS or joined == ACCOMPANIMENT:
        return joined
    if numbered := _NUMBERED.fullmatch(joined):
        return f"s{int(numbered[1])}"
    if (without := _WITHOUT.fullmatch(joined)) and (absent := known(without[1])):
        return ACCOMPANIMENT if absent == "vocals" else f"no_{absent}"
    return MIXTURE if _MIXTURE.fullmatch(joined) else ""


def is_numbered(meaning: str) -> bool:
    """Whether a source has only a number, which says nothing about what it holds."""
    return bool(re.fullmatch(r"s?\d+", meaning))


def lacks(meaning: str) -> str:
    """The source that a sum such as `no_drums` leaves out; or nothing, for any other name."""
    if meaning == ACCOMPANIMENT:
        return "vocals"
    return meaning[3:] if meaning.startswith("no_") and known(meaning) else ""


def mentions(meaning: str, source: str) -> bool:
    """Whether a name such as `backing_vox` is a kind of a source such as `vocals`."""
    return any(known(word) == source for word in meaning.split("_"))


def titled(name: str) -> tuple[str, str] | None:
    """The title and the source in `Title_(Vocals)_model`, `Title - Vocals` or `Title_s1`."""
    bracketed = list(re.finditer(r"[(\[]([^()\[\]]+)[)\]]", name))[::-1]
    last = [*re.finditer(r"\s[-–—]\s(?!.*\s[-–—]\s)(.+)$", name)]
    last += re.finditer(r"[-_ ]([^\W\d_]+\d+)$", name)
    for match in *bracketed, *last:
        title = name[: match.start()].rstrip(" _-")
        if known(match[1]) and words(title) and not set(words(title)) <= _NOT_A_TITLE:
            return title, match[1]
    return None


def meanings(names: Iterable[str], titles: Sequence[str] = ()) -> dict[str, str]:
    """The meaning of each name among the files of one track, whose `titles` may be known.

    Words are dropped only where they are a title, a track number or a tool's mark, or where all
    the unrecognised names share them. So `backing vocals` and `bass drum` keep their own meanings.
    """
    bare = _without_titles({name: words(name) for name in names}, titles)
    unknown = {name: each for name, each in bare.items() if not known(each)}
    for name, each in zip(unknown, _without_shared(list(unknown.values())), strict=True):
        tag = titled(name)
        bare[name] = words(tag[1]) if tag else without_marks(without_number(each))
    return {name: known(each) or "_".join(each) for name, each in bare.items()}


def without_marks(name: Words) -> Words:
    """Without a tool's words, such as `estimate` or `stems`, at either end."""
    while len(name) > 1 and not known(name) and {name[0], name[-1]} & _TOOL_MARKS:
        name = name[1:] if name[0] in _TOOL_MARKS else name[:-1]
    return name


def without_number(name: Words) -> Words:
    """Without a leading track number."""
    return name[1:] if len(name) > 1 and name[0].isdecimal() else name


def shared_start(names: Sequence[Words]) -> Words:
    """The words with which all the names begin."""
    columns = takewhile(lambda column: len(set(column)) == 1, zip(*names, strict=False))
    return tuple(column[0] for column in columns)


def _without_titles(names: dict[str, Words], titles: Sequence[str]) -> dict[str, Words]:
    """Without a title, a track number before or after it, or a tool's marks."""
    found: dict[str, Words] = {}
    for start in (x for title in titles for x in (words(title), without_marks(words(title))) if x):
        rests = {
            name: rest[len(start) :]
            for name, each in names.items()
            for rest in (without_number(each), each)
            if rest[: len(start)] == start and rest != start
        }
        # In one name alone, the title's words may be the source's own, as in "Lead Vocal".
        if len(rests) > 1 or not (set(start) <= _NOT_A_TITLE or any(map(known, rests))):
            found = rests | found
    return {name: without_marks(without_number(found.get(name, x))) for name, x in names.items()}


def _without_shared(names: list[Words]) -> list[Words]:
    """Without the words with which all begin or end, unless those say what the source is."""
    if len(names) < 2:
        return names
    for _ in "beginning", "end":
        shared = shared_start(names)
        while shared and (shared[-1] in _NOT_A_TITLE or known(shared[-1:]) in INSTRUMENTS):
            shared = shared[:-1]
        names = [(name[len(shared) :] or name)[::-1] for name in names]
    return names
