"""Asking a server: whom to trust, where it redirects, and which host is to blame for a failure."""

import os
import ssl
import tempfile
import threading
import weakref
from collections import Counter
from pathlib import Path
from urllib.parse import urljoin, urlsplit

import requests
from requests.utils import DEFAULT_CA_BUNDLE_PATH
from urllib3.exceptions import InvalidHeader, MaxRetryError
from urllib3.util import Retry
from urllib3.util.ssl_match_hostname import CertificateError

from nrpmw_calib._version import __version__
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.text import check_file
from nrpmw_calib.sources.downloads.settings import DownloadSettings

PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504)
MOST_REDIRECTS = 10
LOST_CONNECTIONS = 3
"""After this many files in a row, a server that had answered counts as gone."""
HANG_UPS = (ssl.SSLEOFError, ssl.SSLZeroReturnError, ssl.SSLSyscallError, ConnectionResetError)
OFFLINE_ADVICE = (
    "Check the network and the download settings, or set sources.core_clone to a watpy clone. "
    "To try the pipeline offline, run `make demo` or `nrpmw-calib demo`."
)
# Ranges count the bytes as they are stored, so nothing is to be packed on the way.
HEADERS = {"User-Agent": f"nrpmw-calib/{__version__}", "Accept-Encoding": "identity"}


class DownloadError(InputError):
    """A file cannot be had now."""


class UnreachableError(DownloadError):
    """Nor can any other from that server."""


class NotThereError(DownloadError):
    """Another address may have it."""


class PassingError(DownloadError):
    """Another attempt may succeed."""

    def __init__(self, message: str, url: str = "", wait: float = 0.0) -> None:
        super().__init__(message)
        self.host, self.wait = host_of(url), wait


class Connections:
    """Shared by threads. It remembers which servers answer, so that a dead one costs seconds."""

    def __init__(self, settings: DownloadSettings) -> None:
        self._timeout = (settings.connect_timeout, settings.read_timeout)
        self._verify: bool | str = True
        if settings.ca_bundle:
            certificates = _usual_certificates_and(Path(settings.ca_bundle))
            # requests takes its certificates only as one file, in place of its own.
            descriptor, self._verify = tempfile.mkstemp(suffix=".pem")
            weakref.finalize(self, os.unlink, self._verify)
            with os.fdopen(descriptor, "wb") as stream:
                stream.write(certificates)
        self._answered: set[str] = set()
        self._unreachable: dict[str, str] = {}
        self._losses: Counter[str] = Counter()
        self._local = threading.local()

    def request(self, method: str, url: str, headers: dict[str, str]) -> requests.Response:
        """The answer at the end of all redirects, with its body yet to be read."""
        headers = {name: value for name, value in (HEADERS | headers).items() if value}
        target = url
        for _ in range(MOST_REDIRECTS + 1):
            redirected = host_of(target) != host_of(url)
            try:
                response = self._ask(method, target, headers)
            except UnreachableError as error:
                raise UnreachableError(
                    f"{error}" + f" ({host_of(url)} redirects there)" * redirected
                ) from error
            status = response.status_code
            if not response.is_redirect and (status < 400 or status == 416):
                return response
            response.close()
            if status in PASSING_STATUSES:
                raise PassingError(f"status {status}", target, _retry_after(response))
            if not response.is_redirect:
                place = f" at {host_of(target)}, to which it redirects" * redirected
                raise NotThereError(f"{url}: status {status}{place}")
            target = urljoin(target, self._local.session.get_redirect_target(response))
        raise NotThereError(f"{url}: the server redirects without end, perhaps to sign in")

    def count_loss(self, host: str) -> None:
        """Note that every attempt at one file has failed there."""
        self._losses[host] += 1

    def _ask(self, method: str, url: str, headers: dict[str, str]) -> requests.Response:
        host = host_of(url)
        if host in self._unreachable:
            raise UnreachableError(self._unreachable[host])
        if not hasattr(self._local, "session"):
            self._local.session = requests.Session()
        try:
            response: requests.Response = self._local.session.request(
                method,
                url,
                headers=headers,
                stream=True,
                allow_redirects=False,
                timeout=self._timeout,
                verify=self._verify,
            )
        except ValueError as error:
            raise NotThereError(f"{url}: is, or leads to, no usable address ({error})") from error
        except requests.RequestException as error:
            never_connected = error.args and isinstance(error.args[0], MaxRetryError)
            # A server that hangs up in the TLS handshake is there, like one that has answered.
            is_there = host in self._answered or _caused_by(error, *HANG_UPS)
            if not never_connected or (is_there and self._losses[host] < LOST_CONNECTIONS):
                raise broke_off(url) from error
            self._unreachable[host] = _why_unreachable(host, error)
            raise UnreachableError(self._unreachable[host]) from error
        self._answered.add(host)
        self._losses[host] = 0
        return response


def host_of(url: str) -> str:
    """With its port, and without a password."""
    try:
        return urlsplit(url).netloc.rpartition("@")[2]
    except ValueError:
        return url


def broke_off(url: str) -> PassingError:
    return PassingError("the transfer broke off", url)


def _caused_by(error: BaseException | None, *kinds: type[BaseException]) -> bool:
    if error is None or isinstance(error, kinds):
        return error is not None
    return _caused_by(error.__cause__ or error.__context__, *kinds)


def _why_unreachable(host: str, error: requests.RequestException) -> str:
    if _caused_by(error, ssl.SSLCertVerificationError, CertificateError):
        return f"the certificate of {host} does not verify; set download.ca_bundle to its CA's"
    if _caused_by(error, *HANG_UPS):
        return f"{host} hangs up on every connection"
    if isinstance(error, requests.exceptions.SSLError):
        return f"no secure connection to {host} can be made; check that it serves https"
    by_proxy = isinstance(error, requests.exceptions.ProxyError)
    return f"cannot reach {host}" + " through the proxy" * by_proxy


def _usual_certificates_and(bundle: Path) -> bytes:
    check_file(bundle)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(bundle)
    except ssl.SSLError as error:
        raise InputError(
            f"{bundle}: download.ca_bundle must hold certificates as PEM text; convert a binary "
            "one with `openssl x509 -inform der -in FILE -out FILE.pem`"
        ) from error
    named = os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("CURL_CA_BUNDLE")
    usual = Path(named or DEFAULT_CA_BUNDLE_PATH)
    # In a folder, OpenSSL reads the files that are named by a hash and a number.
    paths = sorted(usual.glob("*.[0-9]")) if usual.is_dir() else [usual]
    return b"\n".join(path.read_bytes() for path in [*paths, bundle] if path.is_file())


def _retry_after(response: requests.Response) -> float:
    try:
        return Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
    except InvalidHeader:
        return 0.0
