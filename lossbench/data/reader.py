"""How a corpus declares what it holds, where it lies, its options and its credit."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from .._core import digests
from .._core.errors import InputError, choose
from .._core.registry import Registry

DOMAINS = ("music", "universal", "speech", "unlabelled", "enhancement")
ORIGINS = ("official", "mini", "own", "synthetic")


class Reader:
    """The base class of a corpus's declaration.

    A subclass states the facts below as class attributes, and writes `open`. Its annotated
    attributes, each with a default, are the corpus's options.
    """

    name: ClassVar[str]
    revision = 1
    """Raise it when a change alters the corpus's audio, so that no older record is reused."""
    domain = "universal"
    """`music`, `universal` (any sounds), `speech`, `unlabelled` (mixtures without sources), or
    `enhancement` (speech, then noise)."""
    origin = "official"
    """`official`, `mini` (downloaded when needed), `own` (a user's folder) or `synthetic`."""
    layout = ""
    """The files that its folder must hold. A corpus without a layout needs no folder."""
    citation = ""
    """Its keys in the book's bibliography."""
    url = ""
    """Where a user gets it."""
    on_request = False
    """Whether `data` may give its name in place of a folder, which downloads it."""
    digest = ""
    """That of such a download's `files`. A folder with the same ones then shares its records."""
    count = 4
    """The number of source slots in each mixture."""
    stems: tuple[str, ...] = ()
    """The sources' names, if each always has the same slot."""
    has_rest = False
    """Whether a mixture holds more than its sources. A batch then has one more slot, for that."""
    item = "test mixture{}"
    """What a caption calls one test item, with `{}` where a plural's s goes."""
    shared = ""
    """What its test mixtures have in common, if they are made from a few clips or speakers."""
    attribution = "This is “{}”, which was held out from training."
    """What a player's caption says, with `{}` for the test item's name."""
    training_options: tuple[str, ...] = ()
    """The options that leave the validation and test mixtures as they are."""
    search_options: ClassVar[dict[str, Any]] = {}
    """The options for a search of learning rates, if its own validation set is too small."""

    def open(self, root: Any, sample_rate: int, channels: int) -> Any:
        """The corpus, from the folder `root` if it has a `layout`.

        Like `Events`, it has `items(split)`, `examples(split)`, `in_memory`, and
        `batch(rng, size, seconds, transpose)`, which gives [batch, source, channel, time].
        """
        raise NotImplementedError

    @classmethod
    def fetch(cls) -> Path:
        """Download a corpus that is `on_request`, unless it is in the cache. Returns its folder."""
        raise NotImplementedError

    def holds(self, root: Path) -> bool:
        """Whether a folder has this corpus's layout."""
        return False

    def top(self, root: Path) -> Path:
        """The folder that its files' places count from, if `root` may be that or one above it."""
        return root

    def files(self, root: Path) -> list[Path]:
        """Every file under `root` that decides what the corpus holds. By default, all of them."""
        return sorted(path for path in root.rglob("[!.]*") if path.is_file())

    def digest_of(self, root: Path) -> str:
        """A digest of its `files`' contents and places, wherever `root` is."""
        if not root.is_dir():
            raise InputError(f"The data path {root} is not a folder")
        return digests.of_folder(self.top(root), self.files(root))

    def check(self) -> None:
        """Refuse to go on, if audio that is known by name alone has been changed."""

    def describe(self, root: Path) -> dict[str, Any]:
        """The options that a folder's contents decide."""
        return {}

    @property
    def has_folds(self) -> bool:
        """Whether it can be cross-validated: it has independent songs, and no official splits."""
        return self.domain == "music" and self.origin != "official" and not self.shared

    def folds(self, root: Any) -> int:
        """In how many folds a study cross-validates it, if the choice is left open."""
        return 1

    def on_splits(self, root: Path) -> str:
        """A sentence for a table's caption, on splits that lossbench made."""
        return ""

    def doubt(self, root: Path) -> str:
        """Why a folder that it `holds` may also be read in another way, and how to choose."""
        return ""

    def credit(self, *examples: Any) -> str:
        """What these test examples are, and whose, in a sentence or a few."""
        return " ".join(dict.fromkeys(self.attribution.format(each.name) for each in examples))

    def made_from(self, root: Any) -> dict[str, list[str]]:
        """The speakers or source clips of each test mixture, by its name, where mixtures share
        them. Intervals then take those to be independent, and not the mixtures."""
        if self.domain == "music":
            return {}
        corpus = self.open(root, 16000, 1)
        return corpus.made_from("test") if hasattr(corpus, "made_from") else {}

    def with_sources(self, count: int, options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
        """The name and the options of the same corpus, with `count` sources in a mixture."""
        if count != self.count:
            raise InputError(f"{self.name} has {self.count} sources in every mixture; got {count}")
        return self.name, options


CORPORA = Registry[type[Reader]]("corpus")


def declare(name: str, **facts: Any) -> Callable[[Any], Any]:
    """Register a subclass of `Reader`, so that `load` and any `Run` can name it.

    Args:
        name: One word.
        facts: Class attributes for this name alone, where one class reads several corpora.
    """

    def register(reader: type[Reader]) -> type[Reader]:
        attributes = dict(facts, name=name, __module__=reader.__module__)
        named: Any = type(name, (dataclass(kw_only=True)(reader),), attributes)
        choose("domain", CORPORA.add(name, named).domain, DOMAINS)
        return reader

    return register
