"""The instruments of Slakh's and MedleyDB's numbered stems, from each song's YAML file.

Slakh is by Manilow et al. (2019), and MedleyDB by Bittner et al. (2014).
"""

import re
from collections.abc import Sequence
from pathlib import Path

from ..._core.errors import InputError
from ..._core.groups import grouped

_NUMBERED = re.compile(r"S\d\d|.+_STEM_\d\d")
# MedleyDB has over a hundred instruments, so they are grouped. The rest are "other".
_FAMILIES = {
    "vocals": r"(fe)?male (singer|speaker|rapper|screamer)|vocalists|beatboxing",
    "drums": r"drum (set|machine)|(kick|snare|bass) drum|toms|high hat|cymbal",
    "bass": r"(electric|double) bass",
    "guitar": r".* guitar",
    "piano": r"(.* )?piano",
}


def are_numbered(files: Sequence[Path]) -> bool:
    """Whether the files are named as these corpora name their stems."""
    return all(_NUMBERED.fullmatch(path.stem) for path in files)


def is_metadata(path: Path) -> bool:
    return path.stem.lower().endswith("metadata")


def sources(metadata: Path | None, files: Sequence[Path]) -> dict[str, list[Path]]:
    """A song's files by source: Slakh's class of instrument, or a family of MedleyDB's."""
    import yaml

    if not metadata:
        raise InputError(
            f"The stems in {files[0].parent} are only numbered. Name them after their sources, or "
            "put the song's metadata.yaml (Slakh) or METADATA.yaml (MedleyDB) in the folder above"
        )
    named = {}
    try:
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        for key, entry in yaml.load(metadata.read_bytes(), loader)["stems"].items():
            if "inst_class" in entry:
                named[key] = entry["inst_class"].removesuffix(" (continued)")
            else:
                named[Path(entry["filename"]).stem] = _family(entry["instrument"])
    except (yaml.YAMLError, LookupError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{metadata} does not give each stem's instrument") from error
    if unlisted := [path for path in files if path.stem not in named]:
        raise InputError(f"{metadata} does not list {unlisted[0]}")
    return grouped(files, lambda path: named[path.stem])


def _family(instrument: str | list[str]) -> str:
    """A stem with several instruments counts as the first."""
    first = instrument if isinstance(instrument, str) else instrument[0]
    return next((k for k, pattern in _FAMILIES.items() if re.fullmatch(pattern, first)), "other")
