import hashlib
import shutil
import socket
import ssl
import subprocess
from pathlib import Path

import pytest

from nrpmw_calib import InputError
from nrpmw_calib.sources.downloads import connection, download
from nrpmw_calib.sources.downloads.fetch import estimate, fetch_runs
from nrpmw_calib.sources.downloads.locate import remotes_of
from nrpmw_calib.sources.downloads.settings import DownloadSettings, SourceSettings
from nrpmw_calib.sources.manifest import Run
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


def self_signed(folder, name):
    """A certificate's file, and the context of a server that shows it."""
    if not shutil.which("openssl"):
        pytest.skip("needs openssl to make a certificate")
    certificate, key = str(folder / f"{name}.pem"), str(folder / f"{name}.key")
    command = f"openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN={name}"
    command += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*command.split(), "-out", certificate, "-keyout", key], check=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    return certificate, tls


def test_ca_bundle_adds_to_the_usual_certificates(sources, data, tmp_path, monkeypatch):
    (own, own_tls), (usual, usual_tls) = (self_signed(tmp_path, name) for name in ("own", "usual"))
    with CatalogueServer(own_tls) as first, CatalogueServer(usual_tls) as storage:
        path = publish(first, data)
        publish(storage, data)
        first.faults[path] = [(302, {"Location": storage.url + path})] * 9
        with pytest.raises(InputError, match=f"certificate of {first.host} .*ca_bundle"):
            fetch(first, sources)
        with pytest.raises(InputError, match=f"certificate of {storage.host} "):
            fetch(first, sources, ca_bundle=own)
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", usual)
        assert Path(fetch(first, sources, ca_bundle=own).path).read_bytes() == data

        for variable in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
            monkeypatch.delenv(variable, raising=False)
        monkeypatch.setattr(connection, "DEFAULT_CA_BUNDLE_PATH", usual)
        shutil.rmtree(sources.cache)
        assert not fetch(first, sources, ca_bundle=own).failure
        assert len(storage.requests) == 2


def test_a_hang_up_in_the_handshake_is_retried_and_no_bad_certificate(sources, data, tmp_path):
    certificate, tls = self_signed(tmp_path, "own")
    with CatalogueServer(tls) as server:
        publish(server, data)
        server.handshakes_to_drop = 2
        assert Path(fetch(server, sources, ca_bundle=certificate).path).read_bytes() == data

        shutil.rmtree(sources.cache)
        server.handshakes_to_drop = 1000
        settings = server.settings(ca_bundle=certificate, connections=1)
        with pytest.raises(InputError, match=f"^{server.host} hangs up on every connection"):
            fetch_runs([core_run(number) for number in range(1, 20)], sources, settings)
        assert server.handshakes_to_drop == 1000 - 3 * connection.LOST_CONNECTIONS - 1


def test_a_server_without_tls_has_no_bad_certificate(server, sources):
    with pytest.raises(InputError, match=f"no secure connection to {server.host}"):
        fetch(server, sources, core_url=f"https://{server.host}/core_database")


def test_a_ca_bundle_without_certificates_is_named(server, sources, tmp_path):
    (tmp_path / "ca.pem").write_bytes(SIGN_IN)
    with pytest.raises(InputError, match=r"ca\.pem: download\.ca_bundle must hold"):
        fetch(server, sources, ca_bundle=str(tmp_path / "ca.pem"))


@pytest.mark.parametrize("fault", ["cut", "cut and packed", "cut with no length"])
def test_text_that_is_cut_off_never_enters_the_cache(server, sources, tmp_path, fault):
    # The server cuts at the middle: after a row, or with no length inside the last number.
    content = b"0.00 1.0 2.0000\n" * 20_000 + b"0.00 1.0 2.000000000000000000\n" * ("no" in fault)
    path = "/SACRA_PUB/15H_125_146_00155_182_135/h_800.0_l2m2"
    server.files[path], server.faults[path] = content, [fault]
    run = Run("a", "sacra", "15H_125_146", "calibration")
    assert "broke off" in fetch_runs([run], sources, server.settings(retries=0))[0].failure
    assert not list(Path(sources.cache).rglob("*.txt"))
    assert Path(fetch_runs([run], sources, server.settings())[0].path).read_bytes() == content


def test_a_packed_body_is_measured_as_it_was_sent(server, sources, data):
    server.faults[publish(server, data)] = ["packed"]
    assert Path(fetch(server, sources, retries=0).path).read_bytes() == data


def test_a_range_that_stops_short_is_resumed(server, sources, data):
    path = publish(server, data)
    server.faults[path] = ["cut", "short range"]
    assert Path(fetch(server, sources).path).read_bytes() == data
    assert ["Range" in headers for headers in server.asked_for(path)] == [False, True, True]


@pytest.mark.parametrize("fault", ["dead", (403, {}), (503, {}), "cut"])
def test_the_target_of_a_redirect_takes_its_own_blame(server, sources, data, fault):
    runs = [core_run(number) for number in range(1, 7)]
    paths = [publish(server, data, number) for number in range(1, 7)]
    with CatalogueServer() as storage, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        host = f"127.0.0.1:{closed.getsockname()[1]}" if fault == "dead" else storage.host
        for path in paths[:-1]:
            server.faults[path] = [(302, {"Location": f"http://{host}{path}"})] * 3
            storage.files[path], storage.faults[path] = data, [fault] * 3
        *redirected, direct = fetch_runs(runs, sources, server.settings(connections=1))
    assert all(host in run.failure and "redirects" in run.failure for run in redirected)
    assert not direct.failure


@pytest.mark.parametrize(
    ("location", "reason"),
    [("data.h5", "without end"), ("nowhere:", "no usable"), ("http://[", "no usable")],
)
def test_a_redirect_to_nowhere_fails_one_run(server, sources, data, location, reason):
    server.faults[publish(server, data)] = [(302, {"Location": location})] * 20
    assert reason in fetch(server, sources).failure
