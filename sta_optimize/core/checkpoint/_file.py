"""The checkpoint's file: checked lines of JSON that are only ever appended.

docs/checkpoints.md specifies the format. Every release must read all earlier versions.
"""

import errno
import json
import math
import os
import sys
import time
import warnings
import weakref
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from scipy.optimize import OptimizeWarning

from ._format import OPTIMIZER, Entry, Kind

_VERSIONS = ("1", "2")
_LATEST = _VERSIONS[-1].encode()
_TITLE = b"sta_optimize checkpoint "
_FIRST_LINES = [_TITLE + version.encode() + b"\n" for version in _VERSIONS]
_LONGEST_FIRST_LINE = 100
# A write survives a killed process at once, and a power cut after the next sync.
_SECONDS_BETWEEN_SYNCS = 1.0
# How a file system says that it cannot lock or sync.
_UNSUPPORTED = {
    errno.ENOLCK,
    errno.ENOSYS,
    errno.ENOTSUP,
    errno.EOPNOTSUPP,
    errno.EINVAL,
}
_AUTHORS = {"call": "an optimizer", "search": "STASearchCV"}
_BEST_POINT = "The best point so far is in this error's partial_result."

_writers: "weakref.WeakSet[Writer]" = weakref.WeakSet()


def read_entries(
    path: Path, stop: int | None = None, kind: Kind = OPTIMIZER
) -> Iterator[tuple[Entry, int]]:
    """Yield the header and each record, with the offset at which it ends.

    Blank lines and a torn last line are dropped. Nothing at or past `stop` is read.
    """
    with path.open("rb") as file:
        first = file.readline(_LONGEST_FIRST_LINE)
        if not first.endswith(b"\n") and any(v.startswith(first) for v in _FIRST_LINES):
            return
        _check_first_line(path, first)
        end = len(first)
        is_valid: Callable[[Any], bool] = kind.is_header
        for number, line in enumerate(file, 2):
            if stop is not None and end >= stop:
                return
            end += len(line)
            if line.isspace():
                continue
            checksum, _, text = line.rstrip(b"\r\n").partition(b" ")
            if not line.endswith(b"\n") or checksum != _checksum(text):
                if line.endswith(b"\n") and not all(rest.isspace() for rest in file):
                    raise _damaged(path, number)
                return
            try:
                entry = json.loads(text)
            except (ValueError, RecursionError):
                entry = None
            if not is_valid(entry):
                if is_valid is kind.is_header:
                    _check_kind(path, entry, kind)
                raise _damaged(path, number)
            if is_valid is kind.is_header:
                is_valid = kind.record_check(entry)
            yield entry, end


class Writer:
    """The sole right to append to a checkpoint. It changes nothing until it writes.

    `salvage` tells the user where the results are if a write fails.
    """

    def __init__(self, path: Path, salvage: str = _BEST_POINT) -> None:
        self._path, self._salvage = path, salvage
        try:
            self._file = path.open("a+b", buffering=0)
        except OSError as error:
            raise type(error)(
                error.errno,
                f"checkpoint={str(path)!r} cannot be opened ({error.strerror}); name a "
                "file that may be written, in a folder that exists.",
            ) from None
        try:
            _lock(self._file.fileno())
        except (BlockingIOError, PermissionError):
            self._file.close()
            raise RuntimeError(
                f"checkpoint={str(path)!r} is in use by another run; wait for that to "
                "end (or close() it, if it is an AskTell), or name another file."
            ) from None
        except OSError as error:
            self._warn("lock", error, "make sure that no other run writes to it")
        _writers.add(self)
        self._cut_at: int | None = None
        self._synced = -_SECONDS_BETWEEN_SYNCS

    def start(self, header: Entry) -> None:
        """Begin the file anew."""
        self.continue_at(0)
        self._write(_FIRST_LINES[-1] + _line(header))

    def continue_at(self, offset: int) -> None:
        """Have the next write replace whatever follows `offset`."""
        self._cut_at = offset

    def append(self, entries: list[Entry]) -> None:
        """Add records."""
        self._write(b"".join(map(_line, entries)))

    def upgrade(self) -> None:
        """Mark the file as of the latest version, which only adds kinds of line."""
        self._file.seek(len(_TITLE))
        if self._file.read(len(_LATEST)) != _LATEST:
            # A file that is open for appending cannot be written in its middle.
            with self._path.open("r+b") as file:
                file.seek(len(_TITLE))
                file.write(_LATEST)

    def close(self) -> None:
        """Give up the file."""
        self._file.close()

    def _write(self, data: bytes) -> None:
        try:
            if self._cut_at is not None:
                self._file.truncate(self._cut_at)
                self._cut_at = None
            while data:
                data = data[os.write(self._file.fileno(), data) :]
            if time.monotonic() >= self._synced + _SECONDS_BETWEEN_SYNCS:
                self._sync()
        except OSError as error:
            raise OSError(
                error.errno,
                f"checkpoint={str(self._path)!r} could not be written "
                f"({error.strerror}). {self._salvage} Make room on the disk, and "
                "repeat the call.",
            ) from None

    def _sync(self) -> None:
        try:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
            self._synced = math.inf
            self._warn("sync", error, "a power cut may lose its latest records")

    def _warn(self, action: str, error: OSError, advice: str) -> None:
        warnings.warn(
            f"checkpoint={str(self._path)!r} is on a file system that cannot {action} "
            f"it ({error.strerror}). The run goes on, but {advice}.",
            OptimizeWarning,
            stacklevel=2,
        )


def append_entries(path: Path, entries: list[Entry]) -> None:
    """Add lines of the latest version to a checkpoint that no run has open."""
    with closing(Writer(path)) as writer:
        writer.continue_at(max(end for _, end in read_entries(path)))
        writer.upgrade()
        writer.append(entries)


def _close_all() -> None:
    for writer in _writers:
        writer.close()


if sys.platform != "win32":
    # A forked worker would share the lock, and hold it after the run has ended.
    os.register_at_fork(after_in_child=_close_all)


def _check_first_line(path: Path, line: bytes) -> None:
    if not line.startswith(_TITLE):
        raise ValueError(
            f"checkpoint={str(path)!r} is not a checkpoint of sta_optimize, and was "
            "left untouched; name another file."
        )
    version = line.removeprefix(_TITLE).strip().decode(errors="replace")
    if not version.isdecimal():
        raise _damaged(path, 1)
    if version not in _VERSIONS:
        raise ValueError(
            f"checkpoint={str(path)!r} has format version {version!r}, but this "
            f"release reads versions up to {_VERSIONS[-1]}; upgrade sta_optimize."
        )


def _check_kind(path: Path, header: Any, kind: Kind) -> None:
    for key, author in _AUTHORS.items():
        if isinstance(header, dict) and key in header and kind.key not in header:
            raise ValueError(
                f"checkpoint={str(path)!r} was written by {author}, which alone can "
                "use it, and was left untouched; name another file."
            )


def _damaged(path: Path, number: int) -> ValueError:
    return ValueError(
        f"checkpoint={str(path)!r} is damaged at line {number}, and was left "
        "untouched. To go on from the lines before, delete it and all after it."
    )


def _line(entry: Entry) -> bytes:
    text = json.dumps(entry, separators=(",", ":")).encode()
    return b"%s %s\n" % (_checksum(text), text)


def _checksum(text: bytes) -> bytes:
    return b"%08x" % zlib.crc32(text)


def _lock(descriptor: int) -> None:
    """Take a lock that the system releases however the process ends."""
    if sys.platform == "win32":
        import msvcrt

        # A Windows lock also blocks readers, so it covers a byte far past the data.
        os.lseek(descriptor, 2**40, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
