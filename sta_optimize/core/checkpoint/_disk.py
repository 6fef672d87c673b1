"""Locking a file and forcing it to disk, which each system does in its own way."""

import os
import struct
import sys
from contextlib import suppress
from pathlib import Path

# A lock that also blocks readers covers this byte alone, far past the data.
_LOCKED_BYTE = 2**40

if sys.platform == "win32":
    import msvcrt

    def lock(descriptor: int, path: Path) -> None:
        """Take a lock that the system releases however the process ends."""
        os.lseek(descriptor, _LOCKED_BYTE, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    sync = os.fsync

else:
    import fcntl

    def lock(descriptor: int, path: Path) -> None:
        """Take a lock that the system releases however the process ends."""
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        try:
            with path.open("rb", buffering=0) as reader:
                reader.read(1)
        except PermissionError as error:
            # On an SMB share, flock shuts out every other descriptor: see flock(2).
            fcntl.flock(descriptor, fcntl.LOCK_UN)
            if sys.platform != "linux":
                raise OSError(None, "a lock would block readers") from error
            region = struct.pack("hhqqi4x", fcntl.F_WRLCK, 0, _LOCKED_BYTE, 1, 0)
            fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, region)

    def sync(descriptor: int) -> None:
        """Return when what was written will survive a power cut."""
        # On macOS, fsync leaves the data in the drive's cache: see fsync(2).
        if (command := getattr(fcntl, "F_FULLFSYNC", None)) is not None:
            with suppress(OSError):  # Not every file system has it.
                fcntl.fcntl(descriptor, command)
                return
        os.fsync(descriptor)


def sync_folder(path: Path) -> None:
    """Make the name of a new file last too, where the system allows that."""
    with suppress(OSError):
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
