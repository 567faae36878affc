"""Fetching files over HTTP, so that only whole and genuine ones ever enter the cache."""

import json
import re
import time
from pathlib import Path

import h5py
import requests

from nrpmw_calib.plumbing.console import warn
from nrpmw_calib.plumbing.files import sha256_of, stamp_of, write_text
from nrpmw_calib.plumbing.locks import BusyError, Lock
from nrpmw_calib.plumbing.text import MEGABYTE
from nrpmw_calib.sources.downloads.cache import Kind, Receipt, Remote
from nrpmw_calib.sources.downloads.connection import (
    Connections,
    DownloadError,
    NotThereError,
    PassingError,
    UnreachableError,
    broke_off,
    host_of,
)
from nrpmw_calib.sources.downloads.settings import DownloadSettings
from nrpmw_calib.sources.formats.columns import read_columns

MAX_BYTES = 5000 * MEGABYTE
LONGEST_WAIT = 300.0
LONGEST_SHARED_DOWNLOAD = 900.0
"""In seconds: how long to wait for a file that another process is fetching into the same cache."""
CHUNK = 16_384


class Downloader:
    """Shared by threads."""

    def __init__(self, settings: DownloadSettings) -> None:
        self.settings = settings
        self._connections = Connections(settings)

    def fetch(self, remote: Remote) -> None:
        """Bring the file up to date. An intact copy stays in use if the server is away."""
        if remote.is_current(self.settings.recheck_days):
            return
        try:
            other = f"another process that is fetching {remote.path}"
            with Lock(remote.beside(".lock"), LONGEST_SHARED_DOWNLOAD, other):
                self._update(remote)
        except BusyError as error:
            raise DownloadError(
                f"{remote.path}: another process is fetching it; {error}"
            ) from error
        except OSError as error:
            raise DownloadError(
                f"{remote.path}: {error}; check the folder's space and rights"
            ) from error

    def size_of(self, remote: Remote) -> int | None:
        """In bytes, if the server tells."""
        for url in remote.urls:
            try:
                with self._connections.request("HEAD", url, {}) as response:
                    length = response.headers.get("Content-Length", "")
                    return (length.isdecimal() and int(length)) or None
            except UnreachableError:
                raise
            except DownloadError:
                continue
        return None

    def is_served(self, remote: Remote) -> bool:
        """Whether an address gives something that begins like data, at the first attempt."""
        for url in remote.urls:
            try:
                with self._connections.request("GET", url, {}) as response:
                    _check_head(url, next(response.iter_content(CHUNK), b""))
            except (DownloadError, requests.RequestException):
                continue
            return True
        return False

    def _update(self, remote: Remote) -> None:
        receipt = remote.receipt()
        held = receipt if receipt and remote.is_intact(receipt) else None
        if held:
            held = held.model_copy(update={"stamp": stamp_of(remote.path)})
            remote.record(held)
            if remote.is_current(self.settings.recheck_days):
                return
        elif receipt and remote.path.exists():
            warn(f"{remote.path} has changed on disk since it was downloaded; fetching it again")
        try:
            fresh = self._from_any_address(remote, held)
        except DownloadError as error:
            if not held:
                raise
            if not isinstance(error, UnreachableError):
                warn(f"keeping {remote.path}, which the server did not confirm: {error}")
            return
        if receipt and fresh.sha256 != receipt.sha256:
            warn(f"{fresh.url} has changed upstream; its run is extracted again")
        remote.record(fresh)

    def _from_any_address(self, remote: Remote, held: Receipt | None) -> Receipt:
        errors = []
        for url in sorted(remote.urls, key=lambda url: not (held and url == held.url)):
            try:
                return self._with_retries(url, remote, held)
            except NotThereError as error:
                errors.append(error)
        others = f" (nor is it at {len(errors) - 1} other addresses)" if len(errors) > 1 else ""
        raise DownloadError(f"{errors[0]}{others}")

    def _with_retries(self, url: str, remote: Remote, held: Receipt | None) -> Receipt:
        for attempt in range(self.settings.retries + 1):
            try:
                return self._download(url, remote, held)
            except PassingError as error:
                problem = str(error)
                wait = error.wait
                host = error.host or host_of(url)
            if wait > LONGEST_WAIT:
                raise DownloadError(f"{url}: the server asks to wait {wait:.0f} s; run again later")
            if attempt < self.settings.retries:
                time.sleep(max(wait, min(self.settings.backoff * 2**attempt, LONGEST_WAIT)))
        self._connections.count_loss(host)
        if host != host_of(url):
            problem += f" at {host}, to which it redirects"
        raise DownloadError(f"{url}: {problem}, in {self.settings.retries + 1} attempts")

    def _download(self, url: str, remote: Remote, held: Receipt | None) -> Receipt:
        part, marker = remote.beside(".part"), remote.beside(".part-of")
        headers = {}
        if held and held.url == url:
            headers = {"If-None-Match": held.etag, "If-Modified-Since": held.modified}
        have = part.stat().st_size if part.exists() and marker.exists() else 0
        if have:
            headers |= {"Range": f"bytes={have}-", "If-Range": marker.read_text()}

        with self._connections.request("GET", url, headers) as response:
            if response.status_code == 304 and held:
                return held.model_copy(update={"checked": time.time()})
            etag, modified = (response.headers.get(name, "") for name in ("ETag", "Last-Modified"))
            resumed = response.headers.get("Content-Range", "").startswith(f"bytes {have}-")
            if response.status_code != 200 and not (response.status_code == 206 and resumed):
                part.unlink(missing_ok=True)
                raise PassingError(
                    f"status {response.status_code} where the file was expected", response.url
                )
            # A part may be resumed only if the server can tell that the file is still the same.
            validator = modified if etag.startswith("W/") or not etag else etag
            if response.headers.get("Content-Encoding", "identity") != "identity":
                validator = ""  # We store unpacked bytes, and a range would count packed ones.
            if response.status_code == 200:
                part.unlink(missing_ok=True)
                marker.unlink(missing_ok=True)
                if validator:
                    write_text(marker, validator)
            _receive(response, part, resumable=bool(validator))

        marker.unlink(missing_ok=True)
        try:
            _check_content(url, part, remote.kind)
            _check_last_line(response, part, remote.kind)
            part.replace(remote.path)
        finally:
            part.unlink(missing_ok=True)
        sha256, stamp = sha256_of(remote.path), stamp_of(remote.path)
        return Receipt(
            url=url, sha256=sha256, stamp=stamp, etag=etag, modified=modified, checked=time.time()
        )


def _receive(response: requests.Response, part: Path, resumable: bool) -> None:
    try:
        with part.open("ab") as stream:
            for chunk in response.iter_content(CHUNK):
                stream.write(chunk)
                if stream.tell() > MAX_BYTES:
                    resumable = False
                    raise DownloadError(f"{response.url}: over {MAX_BYTES // MEGABYTE} MB")
        if not _is_whole(response, part):
            raise requests.ConnectionError("fewer bytes than announced")
    except BaseException as error:
        if not resumable:
            part.unlink(missing_ok=True)
        if isinstance(error, requests.RequestException):
            raise broke_off(response.url) from error
        raise


def _is_whole(response: requests.Response, part: Path) -> bool:
    """urllib3 1.26 takes a connection that closes early for the end of the body."""
    total = response.headers.get("Content-Range", "").rpartition("/")[2]
    if response.status_code == 206 and total.isdecimal():
        return part.stat().st_size == int(total)
    length = response.headers.get("Content-Length", "")
    if length.isdecimal() and not response.raw.chunked:
        return response.raw.tell() == int(length)  # The bytes as they were sent, perhaps packed.
    return True


def _check_last_line(response: requests.Response, part: Path, kind: Kind) -> None:
    """Where the server marks the end only by hanging up, a cut number would pass for a number."""
    framed = "Content-Length" in response.headers or response.raw.chunked
    if not framed and kind in ("columns", "metadata") and not part.read_bytes().endswith(b"\n"):
        raise broke_off(response.url)


def _check_head(url: str, head: bytes) -> None:
    if head.startswith(b"version https://git-lfs"):
        raise NotThereError(f"{url}: the server sent a Git LFS pointer, not the data")
    if head.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"<"):
        raise NotThereError(
            f"{url}: the server sent an HTML page, perhaps to sign in, not the data"
        )


def _check_content(url: str, part: Path, kind: Kind) -> None:
    with part.open("rb") as stream:
        head = stream.read(4096)
    _check_head(url, head)
    try:
        if kind == "hdf5":
            h5py.File(part, "r", locking=False).close()
        elif kind == "json":
            json.loads(part.read_bytes())
        elif kind == "columns":
            read_columns(part)
        elif not re.search(rb"^\s*database_key\s*=", head, re.MULTILINE):
            raise ValueError("no database_key")
    except (OSError, ValueError) as error:
        raise PassingError("the body is cut off or damaged") from error
