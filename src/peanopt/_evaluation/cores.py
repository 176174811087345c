"""How many cores are this process's to use."""

import logging
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from peanopt._evaluation.guard import psutil_errors
from peanopt._evaluation.launcher import count_in, local_rank, mpiexec_ranks, srun_tasks

_log = logging.getLogger("peanopt")


def cores() -> int:
    """Those within its affinity, and within its share of a container's quota or a Slurm job."""
    return min(_affinity(0), _share())


def warn_if_bound(workers: int) -> None:
    """Say so if `mpiexec` confines this rank's workers, -1 for all, while other cores are idle."""
    if not mpiexec_ranks() or local_rank():
        return
    own, share = _affinity(0), _share()
    if own < (share if workers == -1 else min(workers, share)):
        _log.warning(
            "This rank and its workers are bound to %d of the %d cores that they could have. "
            "Start the ranks with mpiexec --bind-to none",
            own,
            share,
        )


def quota(root: Path = Path("/")) -> float:
    """The cores' worth of time that this process's cgroups allow, of version 1 or 2."""
    limits = [math.inf]
    for folder in _cgroups(root):
        for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
            with suppress(OSError, ValueError, ZeroDivisionError):  # No limit is "max", or -1.
                text = " ".join((folder / name).read_text() for name in names)
                allowed, period = map(int, text.split())
                limits.append(allowed / period if allowed > 0 else math.inf)
    return min(limits)


def _share() -> int:
    """The cores that the job has on this node, divided among its ranks or tasks here."""
    ranks, tasks = mpiexec_ranks(), srun_tasks()
    machine = _launchers_affinity() if ranks else os.cpu_count() or 1
    job = math.ceil(min(machine, quota(), count_in("SLURM_CPUS_ON_NODE") or machine))
    return max(job // (ranks or tasks or 1), 1)


def _affinity(pid: int) -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(pid)) if affinity else os.cpu_count() or 1


def _launchers_affinity() -> int:
    """That of the nearest ancestor that is not bound as this rank is, or else this rank's own."""
    import psutil

    with suppress(*psutil_errors()):
        for ancestor in psutil.Process().parents():
            if _affinity(ancestor.pid) > _affinity(0):
                return _affinity(ancestor.pid)
            if not {"OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"} & ancestor.environ().keys():
                break  # It is the launcher.
    return _affinity(0)


def _cgroups(root: Path) -> Iterator[Path]:
    """The folders of this process's cgroups and of their parents, whose limits hold too."""
    with suppress(OSError, ValueError):
        paths = {}
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                paths["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
        for line in (root / "proc/self/mountinfo").read_text(errors="replace").splitlines():
            mount, _, system = line.partition(" - ")
            if own := paths.get(system.partition(" ")[0]):
                top, point = mount.split()[3:5]
                # A container sees only its own part of the tree, but may know the whole path.
                inner = own.relative_to(top) if own.is_relative_to(top) else PurePosixPath()
                yield from (root / point.lstrip("/") / part for part in (inner, *inner.parents))
