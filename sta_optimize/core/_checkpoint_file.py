"""The checkpoint's file: checked lines of JSON that are only ever appended.

docs/long-runs.md specifies the format. Every later release must read version 1.
"""

import json
import os
import sys
import time
import weakref
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

Entry: TypeAlias = dict[str, Any]

_VERSION = 1
_TITLE = b"sta_optimize checkpoint "
_FIRST_LINE = _TITLE + b"%d\n" % _VERSION
# A write survives a killed process at once, and a power cut after the next sync.
_SECONDS_BETWEEN_SYNCS = 1.0

_writers: "weakref.WeakSet[Writer]" = weakref.WeakSet()


def read_entries(path: Path, stop: int | None = None) -> Iterator[tuple[Entry, int]]:
    """Yield the header and each record, with the offset at which it ends.

    A torn last line is dropped, and nothing at or past `stop` is read.
    """
    with path.open("rb") as file:
        first = file.readline(100)
        if _FIRST_LINE.startswith(first) and first != _FIRST_LINE:
            return
        _check_first_line(path, first)
        end = len(first)
        for number, line in enumerate(file, 2):
            if stop is not None and end >= stop:
                return
            checksum, _, text = line.rstrip(b"\r\n").partition(b" ")
            if not line.endswith(b"\n") or checksum != _checksum(text):
                if line.endswith(b"\n") and file.read(1):
                    raise ValueError(
                        f"checkpoint={str(path)!r} is damaged at line {number}. To go "
                        "on from the lines before, delete it and all after it."
                    )
                return
            end += len(line)
            yield json.loads(text), end


class Writer:
    """The sole right to append to a checkpoint. It changes nothing until it writes."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._file = path.open("ab", buffering=0)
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
        _writers.add(self)
        self._cut_at: int | None = None
        self._synced = -_SECONDS_BETWEEN_SYNCS

    def start(self, header: Entry) -> None:
        """Begin the file anew."""
        self.continue_at(0)
        self._write(_FIRST_LINE + _line(header))

    def continue_at(self, offset: int) -> None:
        """Have the next write replace whatever follows `offset`."""
        self._cut_at = offset

    def append(self, entries: list[Entry]) -> None:
        """Add records."""
        self._write(b"".join(map(_line, entries)))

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
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise OSError(
                error.errno,
                f"checkpoint={str(self._path)!r} could not be written "
                f"({error.strerror}). The best point so far is in this error's "
                "partial_result. Make room on the disk, and repeat the call.",
            ) from None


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
    if version != str(_VERSION):
        raise ValueError(
            f"checkpoint={str(path)!r} has format version {version!r}, but this "
            f"release reads version {_VERSION}; upgrade sta_optimize."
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
