"""Locks with the system's own, and on file systems that have none."""

import errno
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from nrpmw_calib import InputError
from nrpmw_calib.pipeline.locks import launching
from nrpmw_calib.plumbing import locks
from nrpmw_calib.plumbing.locks import BusyError, Lock
from nrpmw_calib.report.outputs import Outputs
from nrpmw_calib.sources.downloads import download
from nrpmw_calib.sources.downloads.cache import Remote
from nrpmw_calib.sources.downloads.connection import DownloadError

ERRORS = {"Lustre": errno.ENOSYS, "NFS": errno.ENOLCK, "DVS": 524}


def fail_with(monkeypatch, number):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(locks.fcntl, "flock", flock)


@pytest.fixture
def no_flock(monkeypatch):
    fail_with(monkeypatch, errno.ENOSYS)


def leave_marker(lock, holder="node17 4242", age=0.0):
    """As a job does that is killed."""
    marker = lock.with_name(f"{lock.name}.held")
    marker.parent.mkdir(parents=True, exist_ok=True)
    marker.write_text(holder)
    os.utime(marker, (time.time() - age,) * 2)
    return marker


@pytest.mark.parametrize("system", ["local", *ERRORS])
def test_one_workflow_at_a_time_on_any_file_system(tmp_path, monkeypatch, system):
    if system in ERRORS:
        fail_with(monkeypatch, ERRORS[system])
    for _ in range(2):
        with (
            launching(tmp_path),
            pytest.raises(InputError, match="another workflow is writing here"),
            launching(tmp_path),
        ):
            pass
    assert not list(tmp_path.rglob("*.held"))


def test_another_fault_is_not_taken_for_a_lack_of_locks(tmp_path, monkeypatch):
    fail_with(monkeypatch, errno.EIO)
    with pytest.raises(InputError, match=r"cannot be written \(Input"), launching(tmp_path):
        pass


def test_a_job_killed_on_another_node_holds_the_folder_only_for_a_while(tmp_path, no_flock):
    lock = Outputs(tmp_path).lock
    lock.parent.mkdir()
    lock.touch()
    marker = leave_marker(lock, age=locks.ABANDONED - 20)
    with pytest.raises(InputError) as refused, launching(tmp_path):
        pass
    assert "process 4242 on node17" in str(refused.value)
    assert f"wait 90 s, or delete {marker}" in str(refused.value)
    leave_marker(lock, age=locks.ABANDONED + 1)
    with launching(tmp_path):
        assert not marker.exists()


def test_a_job_killed_on_this_node_holds_nothing(tmp_path, no_flock):
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        pass
    marker = leave_marker(tmp_path / "lock", f"{socket.gethostname()} {ended.pid}")
    with Lock(tmp_path / "lock"):
        assert marker.read_text().endswith(f" {os.getpid()}")


def test_a_marker_goes_though_its_holder_has_changed_folder(tmp_path, no_flock, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Lock(Path("lock")):
        assert (tmp_path / "lock.held").exists()
        monkeypatch.chdir(tmp_path.parent)
    assert not (tmp_path / "lock.held").exists()


def test_a_holder_that_lives_is_never_taken_for_dead(tmp_path, no_flock, monkeypatch):
    monkeypatch.setattr(locks, "HEARTBEAT", 0.01)
    marker = tmp_path / "lock.held"
    with Lock(tmp_path / "lock"):
        os.utime(marker, (0, 0))
        deadline = time.monotonic() + 30
        while marker.stat().st_mtime == 0 and time.monotonic() < deadline:
            time.sleep(0.01)
        with pytest.raises(BusyError):
            Lock(tmp_path / "lock")


def test_of_two_that_find_a_marker_abandoned_only_one_takes_over(tmp_path, no_flock, monkeypatch):
    leave_marker(tmp_path / "lock", age=1000)
    touch, quicker = os.utime, []

    def overtaken(*arguments):
        """The other takes the lock after this one has looked at the old marker."""
        monkeypatch.setattr(os, "utime", touch)
        quicker.append(Lock(tmp_path / "lock"))
        touch(*arguments)

    monkeypatch.setattr(os, "utime", overtaken)
    with pytest.raises(BusyError):
        Lock(tmp_path / "lock")
    quicker[0].release()


def test_waiting_ends_when_the_holder_lets_go(tmp_path, no_flock):
    def count_up(_):
        with Lock(tmp_path / "lock", patience=60):
            count = int((tmp_path / "count").read_text())
            time.sleep(0.005)
            (tmp_path / "count").write_text(str(count + 1))

    (tmp_path / "count").write_text("0")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(count_up, range(12)))
    assert (tmp_path / "count").read_text() == "12"


def test_a_shared_download_says_for_what_it_waits_and_ends(
    tmp_path, server, no_flock, monkeypatch, capsys
):
    monkeypatch.setattr(locks, "SILENT_WAIT", -1.0)
    monkeypatch.setattr(download, "LONGEST_SHARED_DOWNLOAD", 0.5)
    server.add_core("BAM_0001", "R01/metadata.txt", b"database_key = BAM:0001:R01\n")
    settings = server.settings()
    url = f"{settings.core_url}/BAM_0001/-/raw/master/R01/metadata.txt"
    remote = Remote(tmp_path / "metadata.txt", (url,), "metadata")
    marker = leave_marker(remote.beside(".lock"))
    with pytest.raises(DownloadError, match=r"another process is fetching it.*or delete"):
        download.Downloader(settings).fetch(remote)
    said = capsys.readouterr().err
    assert f"for another process that is fetching {remote.path}" in said
    assert f"delete {marker}" in said

    leave_marker(remote.beside(".lock"), age=locks.ABANDONED + 1)
    download.Downloader(settings).fetch(remote)
    assert remote.path.read_bytes().startswith(b"database_key")
