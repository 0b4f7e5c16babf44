"""Public files on demand: downloaded once, checked, and cached."""

import os
from pathlib import Path

import pooch

from closurecast.core.errors import ClosurecastError, did_you_mean
from closurecast.data.datasets.pinned import PINNED_FILES, PinnedFile

MIRROR_VARIABLE = "CLOSURECAST_DATA_MIRROR"
CACHE_VARIABLE = "CLOSURECAST_CACHE"
TIMEOUT_SECONDS = 30
RETRIES = 3  # pooch waits 1, 2 and 3 seconds before them.


def fetch(name: str) -> Path:
    """The path of a pinned file whose checksum has just been verified.

    When CLOSURECAST_DATA_MIRROR names a folder, the file comes from there and no connection opens.
    """
    if name not in PINNED_FILES:
        raise ClosurecastError(
            f"There is no public file '{name}'.{did_you_mean(name, PINNED_FILES)}"
        )
    if mirror := os.environ.get(MIRROR_VARIABLE):
        return _from_mirror(Path(mirror).expanduser() / name, PINNED_FILES[name])
    return retrieve(name, PINNED_FILES[name].address, PINNED_FILES[name].sha256, cache_folder())


def cache_folder() -> Path:
    if chosen := os.environ.get(CACHE_VARIABLE):
        return Path(chosen).expanduser()
    package = Path(__file__).resolve().parents[2]
    checkout = package.parent.parent
    if package.parent.name == "src" and (checkout / "pyproject.toml").is_file():
        return checkout / "data" / "cache"
    return Path(pooch.os_cache("closurecast"))


def _from_mirror(path: Path, pinned: PinnedFile) -> Path:
    way_out = f"Save {pinned.address} under that name, or unset {MIRROR_VARIABLE} to download it."
    if not path.is_file():
        raise ClosurecastError(f"The mirror folder has no {path}. {way_out}")
    if pooch.file_hash(str(path)) != pinned.sha256:
        raise ClosurecastError(
            f"{path} is damaged or another version: its checksum differs. {way_out}"
        )
    return path


def retrieve(name: str, address: str, sha256: str | None, folder: Path) -> Path:
    """Download a file into a folder, with retries, unless it is there and has this checksum."""
    registry, addresses = {name: sha256}, {name: address}
    cache = pooch.Pooch(folder, "", registry, addresses, retry_if_failed=RETRIES)
    try:
        return Path(cache.fetch(name, downloader=_save))
    except (_Refused, OSError, ValueError) as error:
        raise ClosurecastError(
            f"Could not download {name}: {_cause(error, folder)}. Try again, or save "
            f"{address} as {name} in a folder and set {MIRROR_VARIABLE} to that folder. "
            "data=demo needs no network."
        ) from None


class _Refused(Exception):
    """An answer that asking again would not change, so that pooch does not."""


def _save(address: str, file: str, cache: pooch.Pooch) -> None:
    # pooch's temporary file is private. A new one follows the umask, so a team can share a cache.
    Path(file).unlink()
    try:
        pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)(address, file, cache)
    except OSError as error:
        status = getattr(getattr(error, "response", None), "status_code", 0)
        if 400 <= status < 500 and status not in (408, 429):
            raise _Refused(f"the server answered {status}") from None
        raise


def _cause(error: Exception, folder: Path) -> str:
    if isinstance(error, _Refused):
        return str(error)
    if not hasattr(error, "response"):  # Every error of the HTTP client has one.
        if isinstance(error, ValueError):
            return "what arrived does not match its checksum, and was discarded"
        return f"the cache {folder} cannot be read or written ({CACHE_VARIABLE} moves it)"
    if error.response is not None:
        return f"the server answered {error.response.status_code}"
    return "the connection failed"
