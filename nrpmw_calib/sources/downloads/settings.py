"""The `sources` and `download` sections of the configuration."""

from typing import Literal

from pydantic import Field

from nrpmw_calib.plumbing.settings import Section

_URL = r"^https?://\S+$"


class SourceSettings(Section):
    core_clone: str | None = None
    """A watpy clone of CoRe. Runs that it holds are read from there and not downloaded."""
    core_radius: Literal["largest", "inf"] = "largest"
    """Which extraction radius of CoRe is read: the `largest` finite one, or `inf` for the waveform
    at infinity where a file has it."""
    cache: str = ""
    """The folder for downloads, which projects can share; if empty, one inside the results."""


class DownloadSettings(Section):
    core_url: str = Field(default="https://core-gitlfs.tpi.uni-jena.de/core_database", pattern=_URL)
    """CoRe's GitLab group, or a mirror of it."""
    sacra_url: str = Field(
        default="http://www2.yukawa.kyoto-u.ac.jp/~nr_kyoto/SACRA_PUB", pattern=_URL
    )
    """SACRA's folder of models, or a mirror of it."""
    ca_bundle: str | None = None
    """A PEM file of certificates to trust besides the usual ones, if a server's does not verify."""
    connections: int = Field(default=3, ge=1, le=16)
    """How many files are downloaded at once. CoRe's own clients use three."""
    connect_timeout: float = Field(default=4.0, gt=0)
    """How long to wait for a connection, in seconds."""
    read_timeout: float = Field(default=60.0, gt=0)
    """How long to wait for the next byte, in seconds."""
    retries: int = Field(default=4, ge=0, le=20)
    """How often a file is tried again after its first attempt fails."""
    backoff: float = Field(default=1.0, ge=0)
    """Seconds before the first retry; each later wait doubles."""
    recheck_days: float = Field(default=30.0, ge=0)
    """After this many days, ask whether a file has changed upstream. 0 asks every time."""
