"""Model files: an uncompressed zip of a JSON manifest and .npy arrays. See docs/saving.md."""

import io
import itertools
import json
import math
import os
import stat
import zipfile
from collections.abc import Callable
from typing import Any

import numpy as np

from relgam.model.causes import CausesState
from relgam.model.posterior import PosteriorState
from relgam.model.state import CVState, FitState
from relgam.runtime.arrays import Array, require
from relgam.runtime.memory import require_memory
from relgam.storage.codec import decode, encode
from relgam.storage.destination import writing
from relgam.storage.estimators import EstimatorState
from relgam.storage.migrations import MIGRATIONS

FORMAT = "relgam"
FORMAT_VERSION = 4
MANIFEST = "manifest.json"
State = FitState | CVState | PosteriorState | CausesState | EstimatorState
KINDS: dict[str, type[State]] = {
    "rgam": FitState,
    "cv_rgam": CVState,
    "bayes_rgam": PosteriorState,
    "competing_risks": CausesState,
    "estimator": EstimatorState,
}


def write(state: State, path: str | os.PathLike[str]) -> None:
    arrays: dict[str, Array] = {}
    kind = next(name for name, kind in KINDS.items() if isinstance(state, kind))
    manifest = {"format": FORMAT, "format_version": FORMAT_VERSION, "kind": kind}
    manifest["state"] = encode(state, "state", arrays)
    arrays = {name: _portable(array) for name, array in arrays.items()}
    try:  # as loading would
        decode(json.loads(json.dumps(manifest["state"])), KINDS[kind], arrays.__getitem__).check()
    except ValueError as error:
        raise ValueError(
            f"save cannot write this fit, because load would refuse the file ({error}); look for "
            "extreme values in the data and refit, or use pickle"
        ) from error

    with writing(path) as file, zipfile.ZipFile(file, "w") as archive:
        # ZipInfo's fixed date makes the same fit give the same bytes.
        archive.writestr(zipfile.ZipInfo(MANIFEST), json.dumps(manifest))
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as out:
                np.lib.format.write_array(out, array, (1, 0), False)


def _portable(array: Array) -> Array:
    """In C order, this machine's byte order and, for signed integers, 64 bits."""
    dtype = np.int64 if array.dtype.kind == "i" else array.dtype.newbyteorder("=")
    return np.array(array, dtype=dtype, order="C")


class _NewerFormatError(Exception):
    pass


def read(path: str | os.PathLike[str], build: Callable[[State], Any]) -> Any:
    """The object that ``build`` makes of the file's state."""
    name, status = repr(os.fspath(path)), os.stat(path)
    if not stat.S_ISREG(status.st_mode):
        raise ValueError(f"{name} is not a file; pass the path that the fit was saved to")
    require_memory(2.0 * status.st_size, f"loading {name}", "check that it is a relgam model file")
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return build(_read_archive(archive, status.st_size))
        except _NewerFormatError as error:
            raise ValueError(
                f"{name} has format version {error}, but this relgam reads up to version "
                f"{FORMAT_VERSION}; upgrade relgam"
            ) from None
        except Exception as error:  # zipfile, json and NumPy each fail in many ways of their own
            raise ValueError(
                f"{name} is not a relgam model file, or is damaged or cut off ({error}); "
                "save the fit again, or open a pickled one with pickle"
            ) from error


class _Members:
    """Each is read once, so that a file cannot multiply its own size."""

    def __init__(self, archive: zipfile.ZipFile, file_size: int) -> None:
        if sum(member.file_size for member in archive.infolist()) > file_size:
            raise ValueError("its contents are oversized: they claim more bytes than the file has")
        self._archive, self._added = archive, itertools.count()
        self._held: dict[str, Array] = {}
        self.unread = {member.filename for member in archive.infolist()}

    def read(self, name: str) -> bytes:
        self.unread.remove(name)
        require(self._archive.getinfo(name).compress_type == zipfile.ZIP_STORED, "compression")
        return self._archive.read(name)

    def peek(self, name: str) -> Array:
        if name not in self._held:
            self._held[name] = _array(self.read(f"{name}.npy"))
        return self._held[name]

    def take(self, name: str) -> Array:
        self.peek(name)
        return self._held.pop(name)

    def add(self, array: Array) -> str:
        self._held[name := f"migrated.{next(self._added)}"] = array
        return name


def _read_archive(archive: zipfile.ZipFile, file_size: int) -> State:
    members = _Members(archive, file_size)
    require(MANIFEST in members.unread, "contents: it has no manifest")
    manifest = json.loads(members.read(MANIFEST))
    version = manifest["format_version"]
    require(manifest["format"] == FORMAT and type(version) is int and version >= 1, "format")
    if version > FORMAT_VERSION:
        raise _NewerFormatError(version)
    for older in range(version, FORMAT_VERSION):
        MIGRATIONS[older](manifest["state"], manifest["kind"], members)
    state = decode(manifest["state"], KINDS[manifest["kind"]], members.take)
    state.check()
    return state


def _array(data: bytes) -> Array:
    """Parse a .npy file without trusting its header with an allocation."""
    stream = io.BytesIO(data)
    require(np.lib.format.read_magic(stream) == (1, 0), "array format")
    shape, column_major, dtype = np.lib.format.read_array_header_1_0(stream)
    require(dtype.kind in "biufU" and dtype.itemsize and not column_major, "array type")
    require(math.prod(shape) * dtype.itemsize == len(data) - stream.tell(), "array size")
    return _portable(np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape))
