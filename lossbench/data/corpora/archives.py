"""Take a corpus's files out of a ZIP archive on the web."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from ..._core.downloads import download
from ..._core.files import atomic


def extract(
    url: str, checksum: str | None, folder: Path, place: Callable[[Path], str], remedy: str = ""
) -> None:
    """Write each file of an archive to its `place` under `folder`, if it has one.

    The bytes of a repository's archive may change with its host's compression, so it has no
    `checksum`. The caller then checks the files, which also finds an archive that was damaged.
    """
    archive = download(url, checksum, folder / url.rpartition("/")[2], remedy)
    with suppress(BadZipFile), ZipFile(archive) as files:
        for name in files.namelist():
            if target := place(Path(name)):
                with atomic(folder / target) as scratch:
                    scratch.write_bytes(files.read(name))
    archive.unlink()
