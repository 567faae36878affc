"""The folder of downloads. Beside each file lies a receipt: its address, SHA-256 and age."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from nrpmw_calib.plumbing.files import sha256_of, stamp_of, write_text

SECONDS_PER_DAY = 86_400
Kind = Literal["hdf5", "columns", "metadata", "json"]


class Receipt(BaseModel):
    version: int = 1
    url: str
    sha256: str
    stamp: str
    """The file's size and time when it was hashed."""
    etag: str = ""
    modified: str = ""
    checked: float
    """When the server last confirmed it, in seconds since 1970."""


@dataclass(frozen=True)
class Remote:
    """A file that a server has, at the first of `urls` that exists."""

    path: Path
    urls: tuple[str, ...]
    kind: Kind

    def beside(self, suffix: str) -> Path:
        return self.path.with_name(self.path.name + suffix)

    def receipt(self) -> Receipt | None:
        try:
            return Receipt.model_validate_json(self.beside(".receipt").read_bytes())
        except (OSError, ValidationError):
            return None

    def record(self, receipt: Receipt) -> None:
        write_text(self.beside(".receipt"), receipt.model_dump_json())

    def is_intact(self, receipt: Receipt) -> bool:
        stamp = stamp_of(self.path)
        return bool(stamp) and (stamp == receipt.stamp or sha256_of(self.path) == receipt.sha256)

    def is_at_hand(self) -> bool:
        receipt = self.receipt()
        return receipt is not None and self.is_intact(receipt)

    def is_current(self, recheck_days: float) -> bool:
        """Whether nothing needs doing, judged without reading the file or asking the server."""
        receipt = self.receipt()
        return (
            receipt is not None
            and receipt.stamp == stamp_of(self.path)
            and time.time() - receipt.checked < recheck_days * SECONDS_PER_DAY
        )
