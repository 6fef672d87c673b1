"""The checkpoint's file: checked lines of JSON that are only ever appended.

docs/checkpoints.md specifies the format. Every release must read all earlier versions.
"""

import codecs
import errno
import json
import math
import os
import sys
import time
import weakref
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from sta_optimize.core._warnings import warn

from ._disk import lock, sync, sync_folder
from ._format import LATEST, OPTIMIZER, Entry, Kind

TITLE = b"sta_optimize checkpoint "
_LONGEST_TITLE = 100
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


class Reader:
    """Iterates over the header and the records of a checkpoint of one `kind`.

    It passes over what an editor may add or drop, and over a torn last line.

    Attributes
    ----------
    version, version_at : int
        The file's version, and the offset of that digit.
    end : int
        The offset at which the latest entry ends.
    """

    def __init__(self, path: Path, kind: Kind = OPTIMIZER) -> None:
        self._path, self._kind = path, kind
        self.version, self.version_at, self.end = LATEST, 0, 0

    def __iter__(self) -> Iterator[Entry]:
        with self._path.open("rb") as file:
            check: Callable[[Any], bool] | None = None
            lines = enumerate(file, self._read_title(file) + 1)
            end = file.tell()
            for number, line in lines:
                end += len(line)
                if line.isspace():
                    continue
                checksum, _, text = line.strip().partition(b" ")
                if checksum != _checksum(text):
                    # A crash leaves the beginning of one line, and no more.
                    if not all(rest.isspace() for rest in file):
                        raise _damaged(self._path, number)
                    return
                try:
                    entry = json.loads(text)
                except (ValueError, RecursionError):
                    entry = None
                if check is None:
                    _check_kind(self._path, entry, self._kind)
                if not (check or self._kind.is_header)(entry):
                    raise _damaged(self._path, number)
                check, self.end = check or self._kind.record_check(entry), end
                yield entry

    def _read_title(self, file: BinaryIO) -> int:
        """Read up to the line with the version, and return that line's number."""
        path, number = self._path, 1
        line = file.readline(_LONGEST_TITLE).removeprefix(codecs.BOM_UTF8)
        while line.isspace():
            line, number = file.readline(_LONGEST_TITLE), number + 1
        line = line.lstrip()
        if TITLE.startswith(line):  # The file is empty, or was cut short here.
            return number
        if line.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            raise ValueError(
                f"checkpoint={str(path)!r} is in UTF-16, and was left untouched. If "
                "it is a checkpoint that an editor saved, save it again as UTF-8."
            )
        if not line.startswith(TITLE):
            raise ValueError(
                f"checkpoint={str(path)!r} is not a checkpoint of sta_optimize, and "
                "was left untouched; name another file."
            )
        version = line.removeprefix(TITLE).rstrip()
        if not version.isdigit():
            raise _damaged(path, number)
        if len(version) > 1 or not 1 <= int(version) <= LATEST:
            raise ValueError(
                f"checkpoint={str(path)!r} has format version {version.decode()!r}, "
                f"but this release reads versions up to {LATEST}; upgrade sta_optimize."
            )
        self.version = int(version)
        self.version_at = file.tell() - len(line) + len(TITLE)
        return number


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
            lock(self._file.fileno(), path)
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
        self.version, self._version_at = LATEST, 0

    def read(self, kind: Kind = OPTIMIZER) -> Iterator[Entry]:
        """Yield the file's entries. The next write follows the last of them."""
        reader = Reader(self._path, kind)
        yield from reader
        self._cut_at = reader.end
        self.version, self._version_at = reader.version, reader.version_at

    def start(self, header: Entry) -> None:
        """Begin the file anew."""
        self._cut_at, self.version = 0, LATEST
        self._write(b"%s%d\n%s" % (TITLE, LATEST, _line(header)))
        sync_folder(self._path)

    def append(self, entries: list[Entry], version: int = 1) -> None:
        """Add lines that only a reader of `version` or a later one understands."""
        if version > self.version:
            # A file that is open for appending cannot be written in its middle.
            with self._path.open("r+b") as file:
                file.seek(self._version_at)
                file.write(b"%d" % version)
            self.version = version
        self._write(b"".join(map(_line, entries)))

    def close(self) -> None:
        """Give up the file."""
        self._file.close()

    def _write(self, data: bytes) -> None:
        try:
            if self._cut_at is not None:
                self._file.truncate(self._cut_at)
                self._file.seek(max(self._cut_at - 1, 0))
                if self._file.read(1) not in (b"", b"\n"):
                    data = b"\n" + data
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
            sync(self._file.fileno())
            self._synced = time.monotonic()
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
            self._synced = math.inf
            self._warn("sync", error, "a power cut may lose its latest records")

    def _warn(self, action: str, error: OSError, advice: str) -> None:
        warn(
            f"checkpoint={str(self._path)!r} is on a file system that cannot {action} "
            f"it ({error.strerror}). The run goes on, but {advice}."
        )


def _close_all() -> None:
    for writer in _writers:
        writer.close()


if sys.platform != "win32":
    # A forked worker would share the lock, and hold it after the run has ended.
    os.register_at_fork(after_in_child=_close_all)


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
