"""Compiled kernels on disk, each in one file that is named after all that it depends on.

numba's own cache numbers its files through an index, so processes that compile side by side can
pair one signature's entry with another's file. Nor does it notice a change to a kernel's callees.
"""

import hashlib
import pickle
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile


@cache
def kernel_sources_digest() -> str:
    """Of every file that compiles kernels. Their constants must come from such files too."""
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parent.parent.rglob("*.py")):
        source = file.read_bytes()
        if b"relgam.runtime.jit import" in source or b"\nfrom numba" in source:
            digest.update(source)
    return digest.hexdigest()


def _short(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:12]


class _Files(IndexDataCacheFile):
    def __init__(self, folder: str, stem: str, source_stamp: Any) -> None:
        super().__init__(folder, stem, source_stamp)
        self._folder, self._stem = Path(folder), stem

    def _prefix(self) -> str:
        return f"{self._stem}.{_short(kernel_sources_digest(), self._version)}."

    def _file(self, key: Any) -> Path:
        return self._folder / f"{self._prefix()}{_short(key)}.nbc"

    def load(self, key: Any) -> Any:
        saved_key, data = pickle.loads(self._file(key).read_bytes())
        return data if saved_key == key else None

    def save(self, key: Any, data: Any) -> None:
        with self._open_for_write(str(self._file(key))) as file:  # it appears whole, or not at all
            file.write(self._dump((key, data)))
        for other in self._folder.glob(f"{self._stem}.*.nb[ci]"):
            if not other.name.startswith(self._prefix()):
                other.unlink(missing_ok=True)  # from other sources, or another numba


class KernelCache(FunctionCache):
    """It is only an aid, so a full, damaged or vanished folder means compiling again."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)
