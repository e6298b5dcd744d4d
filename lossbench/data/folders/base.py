"""What the readers of a user's own folders have in common."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..._core.errors import InputError
from ..._core.files import contents
from ..mixing.songs import Stem
from ..reader import Reader
from ..tree import listed, passed_over
from . import sums

USUAL_RMS, MOST_MEASURED = 0.1, 32
MOST_BYTES_IN_MEMORY = 5e8


class Survey(NamedTuple):
    """What a reader found in a folder."""

    splits: Mapping[str, Sized]
    """Each split's items."""
    item: str
    """What an item is called, with `{}` where a plural's s goes."""
    remark: str
    """What else to say of them, such as their sources."""
    used: Collection[Path]
    reasons: Mapping[Path, str]
    """Why files were not used, where there is more to say than that they do not fit the layout."""

    def line(self, root: Path) -> str:
        """One line on what was found, and on all the audio that was passed over."""
        train, valid, test = (f"{len(held):,}" for held in self.splits.values())
        items = f"{train} training, {valid} validation and {test} test {self.item.format('s')}"
        name, left = listed([root.resolve().name]), passed_over(root, self.used, self.reasons)
        return f"Found in {name}{'/' if root.is_dir() else ''}: {items}{self.remark}.{left}"


def fit_in_memory(files: Iterable[Path]) -> bool:
    return sum(path.stat().st_size for path in files) < MOST_BYTES_IN_MEMORY


def typical_gain(groups: Sequence[Sequence[Stem]]) -> float:
    """The power of ten that brings mixtures, each given by its sources, nearest to an RMS of 0.1.

    Losses and networks hold small constants, which would swamp a very quiet corpus. Within 20 dB of
    that level, the gain is 1.
    """
    powers = [float(sums.excerpts(each).sum(0).square().mean()) for each in groups[:MOST_MEASURED]]
    if not any(powers):
        return 1.0
    decades = math.log10(USUAL_RMS / math.sqrt(sum(powers) / len(powers)))
    return 10.0 ** round(decades) if abs(decades) > 1 else 1.0


def describe_gain(gain: float) -> str:
    return "" if gain == 1 else f", scaled by {20 * math.log10(gain):+.0f} dB to a usual level"


def option(name: str, value: object) -> str:
    """How a message asks for a corpus option: as a flag of `compare`, and by its name."""
    return f"--{name} {value} (or the option {name})"


class WrongLayout(InputError):
    """A folder is not in a reader's layout, so another reader may be tried."""

    found = ""
    """The end of the message, which says what did fit."""


def too_few(
    root: Path, layout: str, names: Iterable[str], used: list[Path], reasons: Mapping[Path, str]
) -> WrongLayout:
    """The error for a folder in which only these items fit the layout, from the files `used`."""
    found = f". Found only {listed(names)}.{passed_over(root, used, reasons)}" if used else ""
    error = WrongLayout(f"{contents(root)} Expected {layout}{found}")
    error.found = found
    return error


@dataclass(kw_only=True)
class OwnFolder(Reader):
    """The declaration of a corpus that is a user's own folder."""

    origin, attribution = "own", "This is “{}”, from your folder. It was held out from training."
    fingerprint: str = ""
    """Reading ignores it. Records of format 1 hold it, as a hash of the files' sizes and dates."""

    def survey(self, root: Path) -> Survey:
        """What the folder holds. It raises `WrongLayout` if that is not this corpus."""
        raise NotImplementedError

    def holds(self, root: Path) -> bool:
        try:
            return bool(self.survey(root))
        except InputError as error:  # any other fault is reported once this reader is chosen
            return not isinstance(error, WrongLayout)
