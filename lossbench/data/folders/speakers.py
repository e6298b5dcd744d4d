"""The speakers that the names of utterances and mixtures give."""

import re
from collections.abc import Collection

_LIBRISPEECH, _WSJ0 = r"(\d+)-\d+-\d+", r"([0-9a-z]{3})[a-z][0-9a-z]{4}_-?\d+(?:\.\d+)?"
_NUMBERED, _SUFFIX = r"([^\W\d_]+\d*)(?:[_-]\d+)+", r"(?:_[^\W\d_]+-?\d*)*"


def in_names(names: Collection[str]) -> dict[str, list[str]]:
    """Each name's speakers, if all the names have one of three forms, and give several speakers.

    The forms are VCTK's `p232_001`, LibriMix's `3536-8226-0026_1673-143397-0009`, and WSJ0-2mix's
    `40na010x_1.9857_01xo031a_-1.9857`. Words such as `_mic1` or `_snr5` may follow.
    """
    for one in _LIBRISPEECH, _WSJ0, _NUMBERED:
        more = "" if one == _NUMBERED else f"(?:_{one})*"
        if all(re.fullmatch(one + more + _SUFFIX, name) for name in names):
            found = {name: re.findall(one, name) for name in names}
            return found if len({x for each in found.values() for x in each}) > 1 else {}
    return {}
