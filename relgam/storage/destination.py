"""Writes to a path as a careful program would: whole or not at all, and keeping what it is."""

import errno
import io
import os
import stat
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

READER_WAIT_SECONDS = 2.0


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    try:
        old = os.stat(path) if os.path.exists(path) else None
        is_file = old is None or stat.S_ISREG(old.st_mode)
        with _replacing(Path(os.path.realpath(path)), old) if is_file else _streaming(path) as file:
            yield file
    except OSError as error:  # name the user's path, not the draft's
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error


@contextmanager
def _replacing(target: Path, old: os.stat_result | None) -> Iterator[BinaryIO]:
    """The draft is private until it has the old file's owner and permissions."""
    draft = target.with_name(f".relgam-{uuid.uuid4().hex}.tmp")
    mode = 0o666 if old is None else 0o600
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if old is not None:
            os.chmod(draft, _hand_over(draft, old))
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _hand_over(draft: Path, old: os.stat_result) -> int:
    """Returns the permissions to keep: not the group's, if the group could not be kept."""
    for owner in (old.st_uid, -1) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(draft, owner, old.st_gid)
            break
    return stat.S_IMODE(old.st_mode) & ~(stat.S_IRWXG * (draft.stat().st_gid != old.st_gid))


@contextmanager
def _streaming(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A pipe or a device is written to, never replaced."""
    whole = io.BytesIO()
    yield whole
    with open(_open_for_reader(path), "wb") as stream:
        stream.write(whole.getbuffer())


def _open_for_reader(path: str | os.PathLike[str]) -> int:
    if not hasattr(os, "O_NONBLOCK"):
        return os.open(path, os.O_WRONLY | getattr(os, "O_BINARY", 0))
    deadline = time.monotonic() + READER_WAIT_SECONDS
    while True:
        try:
            descriptor = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise
            if time.monotonic() > deadline:
                message = "nothing is reading this pipe; start its reader first, or name a file"
                raise OSError(error.errno, message) from None
            time.sleep(0.02)
        else:
            os.set_blocking(descriptor, True)
            return descriptor
