import hashlib
import shutil
import socket
import ssl
import subprocess
from pathlib import Path

import pytest

from nrpmw_calib import InputError
from nrpmw_calib.sources import download
from nrpmw_calib.sources.fetch import estimate, fetch_runs
from nrpmw_calib.sources.locate import remotes_of
from nrpmw_calib.sources.manifest import Run
from nrpmw_calib.sources.settings import DownloadSettings, SourceSettings
from tests.helpers import BINARY, toy_samples, write_columns, write_core_file
from tests.server import POINTER, SIGN_IN, CatalogueServer


def core_run(number=1):
    key = f"BAM:0001:R{number:02d}"
    return Run(key, "core", key, "calibration", binary=BINARY)


@pytest.fixture
def data(tmp_path):
    return write_core_file(tmp_path / "generated.h5", *toy_samples()).read_bytes()


@pytest.fixture
def sources(tmp_path):
    return SourceSettings(cache=str(tmp_path / "cache"))


@pytest.fixture
def waits(monkeypatch):
    """The seconds that the downloader would have slept."""
    recorded = []
    clock = type("Clock", (), {"sleep": recorded.append, "time": download.time.time})
    monkeypatch.setattr(download, "time", clock)
    return recorded


def publish(server, data, number=1):
    server.add_core("BAM_0001", f"R{number:02d}/metadata.txt", b"database_key = BAM:0001\n")
    return server.add_core("BAM_0001", f"R{number:02d}/data.h5", data)


def fetch(server, sources, **changes):
    return fetch_runs([core_run()], sources, server.settings(**changes))[0]


def test_downloads_once_and_records_the_hash(server, sources, data):
    publish(server, data)
    assert Path(fetch(server, sources).path).read_bytes() == data
    receipt = remotes_of(core_run(), sources, server.settings())[-1].receipt()
    assert receipt.sha256 == hashlib.sha256(data).hexdigest()
    fetch(server, sources)
    assert len(server.requests) == 2


def test_backs_off_and_obeys_retry_after(server, sources, data, waits):
    faults = [(500, {}), "hang up", (503, {}), (429, {"Retry-After": 17})]
    server.faults[publish(server, data)] = faults
    assert not fetch(server, sources, retries=4, backoff=1).failure
    assert waits == [1, 2, 4, 17]


def test_a_stalled_server_times_out(server, sources, data):
    path = publish(server, data)
    server.faults[path] = ["stall"]
    assert not fetch(server, sources, read_timeout=0.3).failure
    assert len(server.asked_for(path)) >= 2


@pytest.mark.parametrize("changed_meanwhile", [False, True])
def test_resumes_but_never_splices_two_versions(server, sources, data, tmp_path, changed_meanwhile):
    path = publish(server, data)
    server.faults[path] = ["cut"]
    assert "broke off" in fetch(server, sources, retries=0).failure
    if changed_meanwhile:
        server.files[path] = write_core_file(
            tmp_path / "new.h5", *toy_samples(f_2=0.04)
        ).read_bytes()
    assert Path(fetch(server, sources).path).read_bytes() == server.files[path]
    assert server.asked_for(path)[-1]["Range"] != "bytes=0-"


@pytest.mark.parametrize(
    ("body", "reason"), [(POINTER, "LFS pointer"), (SIGN_IN, "HTML page"), (None, "cut off")]
)
def test_an_impostor_never_stays_and_the_others_go_on(server, sources, data, body, reason):
    server.faults[publish(server, data)] = [body or data[:5000]] * 3
    publish(server, data, 2)
    bad, good = fetch_runs([core_run(1), core_run(2)], sources, server.settings())
    assert reason in bad.failure
    assert not good.failure
    left = {path.name for path in Path(sources.cache).glob("core/*/R01/data.h5*")}
    assert left <= {"data.h5.lock"}
    server.faults.clear()
    assert not fetch(server, sources).failure


def test_notices_changes_on_disk_and_upstream(server, sources, data, tmp_path, capsys):
    path = publish(server, data)
    file = Path(fetch(server, sources).path)
    file.write_bytes(data[:-1] + b"x")
    fetch(server, sources)
    assert file.read_bytes() == data
    assert "changed on disk" in capsys.readouterr().err

    written = file.stat().st_mtime_ns
    fetch(server, sources, recheck_days=0)
    assert file.stat().st_mtime_ns == written
    server.files[path] = write_core_file(tmp_path / "new.h5", *toy_samples(f_2=0.04)).read_bytes()
    fetch(server, sources, recheck_days=0)
    assert file.read_bytes() == server.files[path]
    assert "changed upstream" in capsys.readouterr().err

    server.faults[path] = [SIGN_IN]
    assert not fetch(server, sources, recheck_days=0).failure
    assert file.read_bytes() == server.files[path]


def test_caps_connections_and_tells_the_size_first(server, sources, data):
    runs, server.delay = [core_run(number) for number in range(1, 7)], 0.05
    for number in range(1, 7):
        publish(server, data, number)
    size = estimate(runs, sources, server.settings(connections=2))
    assert (size.missing, size.known_bytes) == (12, sum(map(len, server.files.values())))
    assert {method for method, *_ in server.requests} == {"HEAD"}
    fetch_runs(runs, sources, server.settings(connections=2))
    assert server.most_active == 2


def test_sacra_tries_each_address(server, sources, tmp_path):
    content = write_columns(tmp_path / "h", *toy_samples()).read_bytes()
    server.files["/SACRA_PUB/15H_125_146_0015_182_135/h_540.0_l2m2"] = content
    runs = [Run(name, "sacra", name, "calibration") for name in ("15H_125_146", "SFHo_135_135")]
    found, absent = fetch_runs(runs, sources, server.settings())
    assert Path(found.path).read_bytes() == content
    assert (found.eos, found.binary.m1) == ("15H", 1.46)
    assert "status 404 (nor is it at 3 other addresses)" in absent.failure


def test_no_network_is_said_without_retrying(sources, waits):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        settings = DownloadSettings(core_url=f"http://127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(InputError, match=r"cannot reach 127\.0\.0\.1.*make demo"):
            fetch_runs([core_run(number) for number in range(1, 50)], sources, settings)
    assert not waits


def test_a_clone_stands_in_for_downloads(server, sources, data, tmp_path):
    for run, content in (("R01", data), ("R02", POINTER)):
        (tmp_path / "clone/BAM_0001" / run).mkdir(parents=True)
        (tmp_path / "clone/BAM_0001" / run / "data.h5").write_bytes(content)
    publish(server, data, 2)
    sources = sources.model_copy(update={"core_clone": str(tmp_path / "clone")})
    held, pointer = fetch_runs([core_run(1), core_run(2)], sources, server.settings())
    assert Path(held.path).is_relative_to(tmp_path / "clone")
    assert Path(pointer.path).read_bytes() == data
    assert all("R02" in path for _, path, _ in server.requests)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_ca_bundle(sources, data, tmp_path):
    certificate, key = str(tmp_path / "ca.pem"), str(tmp_path / "key.pem")
    command = "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=test"
    command += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*command.split(), "-out", certificate, "-keyout", key], check=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with CatalogueServer(tls) as server:
        publish(server, data)
        with pytest.raises(InputError, match="ca_bundle"):
            fetch(server, sources)
        assert not fetch(server, sources, ca_bundle=certificate).failure
