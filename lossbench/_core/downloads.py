"""Fetch files into the user's cache."""

import os
from pathlib import Path

from .errors import InputError, require
from .files import atomic, sha256

RETRIES, BACKOFF_SECONDS = 5, 1.0
_BUSY = 408, 429, 500, 502, 503, 504


class Unavailable(InputError):
    """The corpus or the model is not on this machine, and cannot be downloaded now."""


class Unreachable(Unavailable):
    """The reason is that this machine is offline, and not that a host is busy or a file wrong."""


def offline() -> bool:
    return bool(os.environ.get("LOSSBENCH_OFFLINE"))


def cache() -> Path:
    """The folder for downloads."""
    given = os.environ.get("LOSSBENCH_CACHE")
    return Path(
        given or require("platformdirs", "The cache").user_cache_dir("lossbench")
    ).expanduser()


def download(url: str, checksum: str | None, path: Path, remedy: str = "") -> Path:
    """Put a URL's file at `path`, unless it is there and sound.

    A busy host is asked again, after the time that it names. `remedy` is what else a user can try.
    """
    if path.exists() and (not checksum or sha256(path) == checksum):
        return path
    if offline():
        fault = f"{path} is damaged" if path.exists() else f"This machine lacks {path}"
        raise Unreachable(f"{fault}, and LOSSBENCH_OFFLINE is set. Unset it to download the file")
    with atomic(path) as scratch:
        _get(url, scratch, path.name, remedy or f"put a copy at {path}")
        if checksum and sha256(scratch) != checksum:
            raise Unavailable(f"{url} does not match its checksum, and was discarded")
    return path


def _get(url: str, path: Path, label: str, remedy: str) -> None:
    requests, tqdm = require("requests", "A download"), require("tqdm", "A download").tqdm
    retry = requests.adapters.Retry(
        RETRIES, connect=0, other=0, status_forcelist=_BUSY, backoff_factor=BACKOFF_SECONDS
    )
    try:
        with requests.Session() as session:
            for scheme in "http://", "https://":
                session.mount(scheme, requests.adapters.HTTPAdapter(max_retries=retry))
            response = session.get(url, stream=True, timeout=(5, 30))
            response.raise_for_status()
            size = int(response.headers.get("Content-Length", 0)) or None
            bar = tqdm(total=size, desc=label, unit="B", unit_scale=True, delay=2, leave=False)
            with path.open("wb") as file, bar:
                for part in response.iter_content(2**16):
                    bar.update(file.write(part))
    except requests.exceptions.RetryError as error:
        raise Unavailable(f"The host of {url} is busy. Try again later, or {remedy}.") from error
    except requests.RequestException as error:
        kind = Unreachable if isinstance(error, requests.ConnectionError) else Unavailable
        raise kind(
            f"Cannot download {url} ({type(error).__name__}). Check the network, or {remedy}."
        ) from error
