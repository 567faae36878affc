"""Fetching files over HTTP, so that only whole and genuine ones ever enter the cache."""

import json
import re
import threading
import time
from collections import Counter
from pathlib import Path
from urllib.parse import urlsplit

import h5py
import requests
from filelock import FileLock
from urllib3.exceptions import InvalidHeader, MaxRetryError
from urllib3.util import Retry

from nrpmw_calib._version import __version__
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.columns import read_columns
from nrpmw_calib.plumbing.console import warn
from nrpmw_calib.plumbing.files import sha256_of, stamp_of, write_text
from nrpmw_calib.plumbing.text import MEGABYTE, check_file
from nrpmw_calib.sources.cache import Kind, Receipt, Remote
from nrpmw_calib.sources.settings import DownloadSettings

MAX_BYTES = 5000 * MEGABYTE
LONGEST_WAIT = 300.0
CHUNK = 16_384
PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504)
LOST_CONNECTIONS = 3
"""After this many files in a row, a server that had answered counts as gone."""
OFFLINE_ADVICE = (
    "Check the network and the download settings, or set sources.core_clone to a watpy clone. "
    "To try the pipeline offline, run `make demo` or `nrpmw-calib demo`."
)


class DownloadError(InputError):
    """A file cannot be had now."""


class UnreachableError(DownloadError):
    """Nor can any other from that server."""


class _NotThereError(DownloadError):
    pass


class _PassingError(DownloadError):
    def __init__(self, message: str, wait: float = 0.0) -> None:
        super().__init__(message)
        self.wait = wait


class Downloader:
    """Shared by threads. It remembers which servers answer, so that a dead one costs seconds."""

    def __init__(self, settings: DownloadSettings) -> None:
        if settings.ca_bundle:
            check_file(Path(settings.ca_bundle))
        self.settings = settings
        self.answered: set[str] = set()
        self._unreachable: dict[str, str] = {}
        self._losses: Counter[str] = Counter()
        self._local = threading.local()

    def fetch(self, remote: Remote) -> None:
        """Bring the file up to date. An intact copy stays in use if the server is away."""
        if remote.is_current(self.settings.recheck_days):
            return
        try:
            remote.path.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(remote.beside(".lock")):
                self._update(remote)
        except OSError as error:
            raise DownloadError(
                f"{remote.path}: {error}; check the folder's space and rights"
            ) from error

    def size_of(self, remote: Remote) -> int | None:
        """In bytes, if the server tells."""
        for url in remote.urls:
            try:
                with self._request("HEAD", url, {}) as response:
                    return int(response.headers.get("Content-Length", 0)) or None
            except UnreachableError:
                raise
            except (DownloadError, requests.RequestException):
                continue
        return None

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
            except _NotThereError as error:
                errors.append(error)
        others = f" (nor is it at {len(errors) - 1} other addresses)" if len(errors) > 1 else ""
        raise DownloadError(f"{errors[0]}{others}")

    def _with_retries(self, url: str, remote: Remote, held: Receipt | None) -> Receipt:
        for attempt in range(self.settings.retries + 1):
            try:
                return self._download(url, remote, held)
            except _PassingError as error:
                problem, wait = str(error), error.wait
            except requests.RequestException as error:
                problem, wait = f"the transfer broke off ({type(error).__name__})", 0.0
            if wait > LONGEST_WAIT:
                raise DownloadError(f"{url}: the server asks to wait {wait:.0f} s; run again later")
            if attempt < self.settings.retries:
                time.sleep(max(wait, min(self.settings.backoff * 2**attempt, LONGEST_WAIT)))
        self._losses[urlsplit(url).netloc] += 1
        raise DownloadError(f"{url}: {problem}, in {self.settings.retries + 1} attempts")

    def _download(self, url: str, remote: Remote, held: Receipt | None) -> Receipt:
        part, marker = remote.beside(".part"), remote.beside(".part-of")
        headers = {}
        if held and held.url == url:
            headers = {"If-None-Match": held.etag, "If-Modified-Since": held.modified}
        have = part.stat().st_size if part.exists() and marker.exists() else 0
        if have:
            headers |= {"Range": f"bytes={have}-", "If-Range": marker.read_text()}

        with self._request("GET", url, headers) as response:
            if response.status_code == 304 and held:
                return held.model_copy(update={"checked": time.time()})
            etag, modified = (response.headers.get(name, "") for name in ("ETag", "Last-Modified"))
            resumed = response.headers.get("Content-Range", "").startswith(f"bytes {have}-")
            if response.status_code != 200 and not (response.status_code == 206 and resumed):
                part.unlink(missing_ok=True)
                raise _PassingError(f"status {response.status_code} where the file was expected")
            # A part may be resumed only if the server can tell that the file is still the same.
            validator = modified if etag.startswith("W/") or not etag else etag
            if response.status_code == 200:
                part.unlink(missing_ok=True)
                marker.unlink(missing_ok=True)
                if validator:
                    write_text(marker, validator)
            _receive(response, part, resumable=bool(validator))

        marker.unlink(missing_ok=True)
        try:
            _check_content(url, part, remote.kind)
            part.replace(remote.path)
        finally:
            part.unlink(missing_ok=True)
        sha256, stamp = sha256_of(remote.path), stamp_of(remote.path)
        return Receipt(
            url=url, sha256=sha256, stamp=stamp, etag=etag, modified=modified, checked=time.time()
        )

    def _request(self, method: str, url: str, headers: dict[str, str]) -> requests.Response:
        host = urlsplit(url).netloc
        if host in self._unreachable:
            raise UnreachableError(self._unreachable[host])
        if not hasattr(self._local, "session"):
            self._local.session = requests.Session()
        # Ranges count the bytes as they are stored, so nothing is compressed on the way.
        headers = {
            "User-Agent": f"nrpmw-calib/{__version__}",
            "Accept-Encoding": "identity",
        } | headers
        try:
            response: requests.Response = self._local.session.request(
                method,
                url,
                headers={name: value for name, value in headers.items() if value},
                stream=True,
                timeout=(self.settings.connect_timeout, self.settings.read_timeout),
                verify=self.settings.ca_bundle or True,
            )
        except requests.ConnectionError as error:
            never_connected = error.args and isinstance(error.args[0], MaxRetryError)
            if not never_connected or (
                host in self.answered and self._losses[host] < LOST_CONNECTIONS
            ):
                raise
            self._unreachable[host] = (
                f"the certificate of {host} does not verify; set download.ca_bundle to its CA's"
                if isinstance(error, requests.exceptions.SSLError)
                else f"cannot reach {host}"
            )
            raise UnreachableError(self._unreachable[host]) from error
        self.answered.add(host)
        self._losses[host] = 0
        if response.status_code < 400 or response.status_code == 416:
            return response
        response.close()
        if response.status_code in PASSING_STATUSES:
            raise _PassingError(f"status {response.status_code}", _retry_after(response))
        raise _NotThereError(f"{url}: status {response.status_code}")


def _retry_after(response: requests.Response) -> float:
    try:
        return Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
    except InvalidHeader:
        return 0.0


def _receive(response: requests.Response, part: Path, resumable: bool) -> None:
    try:
        with part.open("ab") as stream:
            for chunk in response.iter_content(CHUNK):
                stream.write(chunk)
                if stream.tell() > MAX_BYTES:
                    resumable = False
                    raise DownloadError(f"{response.url}: over {MAX_BYTES // MEGABYTE} MB")
    except BaseException:
        if not resumable:
            part.unlink(missing_ok=True)
        raise


def _check_content(url: str, part: Path, kind: Kind) -> None:
    with part.open("rb") as stream:
        head = stream.read(4096)
    if head.startswith(b"version https://git-lfs"):
        raise _NotThereError(f"{url}: the server sent a Git LFS pointer, not the data")
    if head.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"<"):
        raise _NotThereError(
            f"{url}: the server sent an HTML page, perhaps to sign in, not the data"
        )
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
        raise _PassingError("the body is cut off or damaged") from error
