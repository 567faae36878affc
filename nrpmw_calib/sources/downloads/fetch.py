"""Getting every run of a manifest onto the disk."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.console import say, warn
from nrpmw_calib.plumbing.parallel import map_threads
from nrpmw_calib.plumbing.text import MEGABYTE
from nrpmw_calib.sources.downloads.cache import Remote
from nrpmw_calib.sources.downloads.connection import OFFLINE_ADVICE, DownloadError, UnreachableError
from nrpmw_calib.sources.downloads.download import Downloader
from nrpmw_calib.sources.downloads.locate import all_remotes, located, remotes_of
from nrpmw_calib.sources.downloads.settings import DownloadSettings, SourceSettings
from nrpmw_calib.sources.manifest import Run
from nrpmw_calib.stars.eos_library import BUILT_IN, EosLibrary


@dataclass(frozen=True)
class Estimate:
    cached: int
    missing: int
    known_bytes: int
    unknown: int
    """How many of the missing files have no stated size."""

    def __str__(self) -> str:
        unsized = f", and {self.unknown} files of unknown size" if self.unknown else ""
        size = f"{self.known_bytes / MEGABYTE:.1f} MB{unsized}"
        return f"{self.missing} files to fetch: {size}. {self.cached} are here already."


def fetch_runs(
    runs: Sequence[Run],
    sources: SourceSettings,
    settings: DownloadSettings,
    library: EosLibrary = BUILT_IN,
) -> list[Run]:
    """The runs, located. One that cannot be had carries its failure, and the others go on."""
    remotes = all_remotes(runs, sources, settings)
    errors = fetch_files(remotes, sources, settings)
    fetched = []
    for run in runs:
        own = [errors[remote] for remote in remotes_of(run, sources, settings) if remote in errors]
        failure = f"not downloaded: {own[-1]}" if own else ""
        fetched.append(located(replace(run, failure=failure), sources, library))
    if outages := sorted({str(e) for e in errors.values() if isinstance(e, UnreachableError)}):
        message = f"{'; '.join(outages)}. {OFFLINE_ADVICE}"
        if all(run.failure or run.split == "excluded" for run in fetched):
            raise InputError(message)
        warn(message)
    if errors:
        warn(f"{len(errors)} files could not be had; the next run tries them again")
    return fetched


def fetch_files(
    remotes: Sequence[Remote], sources: SourceSettings, settings: DownloadSettings
) -> dict[Remote, DownloadError]:
    """Bring these up to date, and return what kept any from it."""
    due = [remote for remote in remotes if not remote.is_current(settings.recheck_days)]
    downloader = Downloader(settings)

    def attempt(remote: Remote) -> DownloadError | None:
        try:
            downloader.fetch(remote)
        except DownloadError as error:
            return error
        return None

    if due:
        say(f"Fetching or checking {len(due)} of {len(remotes)} files, into {sources.cache}")
    outcomes = map_threads(attempt, due, settings.connections, "Downloading")
    return {remote: error for remote, error in zip(due, outcomes, strict=True) if error}


def estimate(runs: Sequence[Run], sources: SourceSettings, settings: DownloadSettings) -> Estimate:
    """What a fetch would transfer, from the servers' headers alone."""
    remotes = all_remotes(runs, sources, settings)
    missing = [remote for remote in remotes if not remote.is_at_hand()]
    try:
        sizes = map_threads(Downloader(settings).size_of, missing, settings.connections, "Asking")
    except UnreachableError as error:
        raise InputError(
            f"{len(missing)} files are missing, and {error}. {OFFLINE_ADVICE}"
        ) from error
    known = sum(filter(None, sizes))
    return Estimate(len(remotes) - len(missing), len(missing), known, sizes.count(None))
