import hashlib
import os
from pathlib import Path

import pytest

from closurecast.core.errors import ClosurecastError
from closurecast.data.datasets.download import cache_folder, fetch
from closurecast.data.datasets.pinned import PINNED_FILES, PinnedFile

CONTENT = b"region,date,cases\nNorth,2020-03-01,4\n"


@pytest.fixture
def server(loopback, monkeypatch):
    """The pinned address of `made_up.csv`."""
    loopback.body = CONTENT
    pinned = PinnedFile(f"{loopback.address}/made_up.csv", hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setitem(PINNED_FILES, "made_up.csv", pinned)
    return loopback


def test_a_file_is_downloaded_once_and_again_if_its_copy_is_damaged(server):
    path = fetch("made_up.csv")
    assert (fetch("made_up.csv").read_bytes(), server.requests) == (CONTENT, 1)
    path.write_bytes(CONTENT[:10])
    assert (fetch("made_up.csv").read_bytes(), server.requests) == (CONTENT, 2)


@pytest.mark.parametrize(
    ("status", "body", "cause"),
    [
        (404, b"", "answered 404"),
        (200, b"<html>Sign in</html>", "does not match its checksum"),
        (None, b"", "connection failed"),
    ],
)
def test_a_failed_download_names_the_way_out_and_leaves_nothing(server, status, body, cause):
    server.status, server.body = status, body
    with pytest.raises(ClosurecastError, match=f"{cause}.*CLOSURECAST_DATA_MIRROR"):
        fetch("made_up.csv")
    assert not list(cache_folder().glob("*"))


def test_a_busy_server_is_asked_again_but_not_for_ever(server):
    server.busy_for = 6
    with pytest.raises(ClosurecastError, match="answered 503"):
        fetch("made_up.csv")
    assert server.requests == 4
    assert (fetch("made_up.csv").read_bytes(), server.requests) == (CONTENT, 7)


def test_a_missing_file_is_asked_for_once(server):
    server.status = 404
    with pytest.raises(ClosurecastError):
        fetch("made_up.csv")
    assert server.requests == 1


@pytest.mark.parametrize("umask", [0o002, 0o077])
def test_a_cached_file_is_as_open_as_any_new_file(server, umask):
    previous = os.umask(umask)
    try:
        assert fetch("made_up.csv").stat().st_mode & 0o777 == 0o666 & ~umask
    finally:
        os.umask(previous)


def test_a_cache_that_cannot_be_written_is_named(server):
    cache_folder().write_text("a file in the way")
    with pytest.raises(ClosurecastError, match="CLOSURECAST_CACHE moves it"):
        fetch("made_up.csv")


def test_a_mirror_is_checked_and_never_falls_back_to_the_network(server, monkeypatch, tmp_path):
    monkeypatch.setenv("CLOSURECAST_DATA_MIRROR", str(tmp_path))
    with pytest.raises(ClosurecastError, match="mirror folder has no"):
        fetch("made_up.csv")
    (tmp_path / "made_up.csv").write_bytes(CONTENT + b"\n")
    with pytest.raises(ClosurecastError, match="checksum differs"):
        fetch("made_up.csv")
    (tmp_path / "made_up.csv").write_bytes(CONTENT)
    assert fetch("made_up.csv") == tmp_path / "made_up.csv"
    assert server.requests == 0


def test_a_checkout_caches_in_its_data_folder(monkeypatch):
    monkeypatch.delenv("CLOSURECAST_CACHE", raising=False)
    assert cache_folder() == Path(__file__).resolve().parents[3] / "data" / "cache"


def test_every_pinned_checksum_is_that_of_the_real_file(mirror):
    assert [fetch(name) for name in PINNED_FILES] == [mirror / name for name in PINNED_FILES]
