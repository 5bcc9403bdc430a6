"""How much memory is left to us, and the refusal of work that needs more."""

import sys
from collections.abc import Iterator
from pathlib import Path

ALWAYS_FITS = 100e6  # bytes; below this we do not ask the system
# By cgroup version: the files of the limit and the usage, and the prefix of its statistics.
CGROUP_FILES = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def available_memory() -> float:
    """The least that the machine, our control groups and the process's own limit leave us."""
    import psutil

    used = psutil.Process().memory_info()
    room = [psutil.virtual_memory().available, *cgroup_rooms(Path("/"), used.rss)]
    if sys.platform != "win32":
        import resource

        limit, _ = resource.getrlimit(resource.RLIMIT_AS)
        room += [] if limit == resource.RLIM_INFINITY else [limit - used.vms]
    return float(max(min(room), 0))


def cgroup_rooms(root: Path, own_use: int) -> Iterator[int]:
    """What each group above this process leaves: a container's, Slurm's or systemd's."""
    memberships = [line.split(":", 2) for line in _read(root / "proc/self/cgroup").splitlines()]
    for controller, (limit_file, usage_file, prefix) in CGROUP_FILES.items():
        own = (path for _, names, path in memberships if controller in names.split(","))
        group = Path(next(own, "/").lstrip("/"))
        for folder in (root / "sys/fs/cgroup" / controller / g for g in (group, *group.parents)):
            if (limit := _read(folder / limit_file).strip()).isdigit():
                yield int(limit) - max(_held(folder, usage_file, prefix), own_use)


def _held(folder: Path, usage_file: str, prefix: str) -> int:
    """A group's use, less the cached files that the kernel would drop to make room."""
    facts = dict(line.split() for line in _read(folder / "memory.stat").splitlines())
    cached = sum(int(facts.get(prefix + kind, 0)) for kind in ("active_file", "inactive_file"))
    return int(_read(folder / usage_file) or 0) - cached


def _read(file: Path) -> str:
    try:
        return file.read_text()
    except OSError:
        return ""


def require_memory(needed: float, work: str, remedy: str) -> None:
    if needed > ALWAYS_FITS and needed > (available := available_memory()):
        raise ValueError(
            f"{work} would need about {gigabytes(needed)} of memory, but "
            f"{gigabytes(available)} is available; {remedy}"
        )


def gigabytes(count: float) -> str:
    return f"{count / 1e9:,.1f} GB"
