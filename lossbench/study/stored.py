"""Tables on disk: the index that lists a table's records, and the papers' own tables."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._core.errors import InputError, check_format, choose
from .._core.files import SHIPPED, Unwritable, atomic
from ..training import Record
from ..training.stored import shipped
from ..training.stored.lookup import RECORDED, find_record

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
RETIRED = RECORDED / "retired"
"""Records of a release that the book has replaced. A user's table may still list them."""
Rows = Mapping[str, tuple[list[Record], str | None]]
"""For each condition, its records and the post-filter that they are scored after."""


def table_names(folder: str | Path | None = None) -> list[str]:
    root = Path(folder or RECORDED).expanduser() / "tables"
    return sorted(p.relative_to(root).with_suffix("").as_posix() for p in root.rglob("*.json"))


def record(key: str, folder: Path) -> Record:
    """A record from a folder of runs, or else from the book's."""
    if not (path := find_record(key, folder) or shipped.find(key, RETIRED)):
        raise InputError(
            f"A table needs the record {folder / key}.json, which is missing. "
            "Run its notebook or command again"
        )
    return Record.load(path)


def write(name: str, folder: Path, rows: Rows, remarks: Sequence[str]) -> None:
    """A folder of finished runs may be read-only. Then nothing is written, and they still show."""
    index: dict[str, Any] = {"format": FORMAT, "rows": {}}
    for condition, (records, postfilter) in rows.items():
        index["rows"][condition] = {"runs": [x.run.key for x in records], "postfilter": postfilter}
    if remarks:
        index["remarks"] = remarks
    with suppress(Unwritable), atomic(folder / "tables" / f"{name}.json") as scratch:
        scratch.write_text(json.dumps(index, indent=1) + "\n")


@contextmanager
def reading(name: str, folder: Path) -> Iterator[tuple[Rows, tuple[str, ...]]]:
    """A table's rows and remarks. Whatever then fails to fit is reported as damage."""
    path = folder / "tables" / f"{choose('table', name, table_names(folder))}.json"
    try:
        index = json.loads(path.read_bytes())
        check_format(path, index["format"], FORMAT)
        rows = {
            condition: ([record(key, folder) for key in row["runs"]], row["postfilter"])
            for condition, row in index["rows"].items()
        }
        yield rows, tuple(map(str, index.get("remarks", ())))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, StopIteration) as error:
        raise InputError(
            f"{path} is damaged. Delete it, or run its notebook or command again"
        ) from error


def published(name: str) -> pd.DataFrame:
    """A paper's table, such as `guso/table4`, with our condition names as its index.

    Where the paper gives only each source's SDR, `sdr` is their mean.
    """
    import pandas as pd  # which a training does not need

    table = pd.read_csv(SHIPPED / "published" / f"{name}.csv", index_col="condition")
    by_source = "vocals" in table and "sdr" not in table
    return table.assign(sdr=table.mean(axis=1)) if by_source else table
