"""What `mpiexec` or `srun` has put in the environment, and what workers and programs get of it."""

import os
import re
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

# How a rank finds its job. With these, a program that uses MPI would take itself for that rank.
# Settings, such as OMPI_MCA_btl or PMIX_MCA_gds, are the user's or the site's, and stay.
_CONTACT = re.compile(
    r"PMIX?_(?!MCA_|PREFIX$|INSTALL_PREFIX$)|HYDI_|PRTE_LAUNCHED$|SLURM_STEP_?ID$"
    r"|OMPI_(UNIVERSE_SIZE|APP_CTX_NUM_PROCS|NUM_APP_CTX|FIRST_RANKS|FILE_LOCATION|COMMAND|ARGV)$"
    r"|OMPI_MCA_(ess|ess_base_(jobid|vpid|num_procs)|initial_wdir|num_procs)$"
    r"|OMPI_MCA_orte_(ess_\w+|\w+_uri|\w+_session_dir|app_num|launch|num_nodes|num_restarts"
    r"|bound_at_launch|base_applied_binding|precondition_transports)$"
)
# Open MPI 4 sets this for its ranks, and so forbids a program to start by itself.
_FORCED = ("OMPI_MCA_pmix", "^s1,s2,cray,isolated")
# The job's size and a rank's cores. A worker shares them, but a program may start ranks of its own.
# The rank's numbers stay, since scripts choose a GPU or a scratch folder by them.
_PLACE = re.compile(
    r"(OMPI_(COMM_)?WORLD_\w*SIZE|MPI_LOCALNRANKS|SLURM_CPU_BIND_(LIST|TYPE|VERBOSE))$"
)
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_OUR_LIMITS = "PEANOPT_LIMITS"  # Names those of them that are not the user's.
# These hand their environment to each of several ranks, which may be on other nodes.
_LAUNCHER = re.compile(rb"\b(srun|sbatch|salloc|mpiexec|mpirun|aprun|jsrun|ibrun|qsub|bsub)\b")
_SCRIPT_HEAD = 2**16  # Bytes.


def worker_environment() -> dict[str, str]:
    """This process's environment, for a worker process that is no rank."""
    return {
        name: value
        for name, value in os.environ.items()
        if not _CONTACT.match(name) and (name, value) != _FORCED
    }


def thread_limits(share: int) -> dict[str, str]:
    """The variables that keep a worker to its `share` of the cores, unless the user has chosen."""
    if "OMP_NUM_THREADS" in os.environ:
        return {}
    if (count_in("SLURM_NTASKS") or 1) > 1:  # Its function may start tasks, and each gets these.
        share = min(share, count_in("SLURM_CPUS_PER_TASK") or 1)
    names = [name for name in _THREAD_LIMITS if name not in os.environ]
    return dict.fromkeys(names, str(share)) | {_OUR_LIMITS: " ".join(names)}


def program_environment(arguments: Sequence[str], folder: Path) -> dict[str, str]:
    """The same for a program, which may use MPI or call `mpiexec` or `srun` itself."""
    kept = {name: value for name, value in worker_environment().items() if not _PLACE.match(name)}
    if "SLURM_CPU_BIND_LIST" in os.environ:  # So it is this step's mask, and no other step's.
        kept.pop("SLURM_CPU_BIND", None)
    if _OUR_LIMITS in kept and _starts_ranks(arguments, folder):
        ours = [_OUR_LIMITS, *kept[_OUR_LIMITS].split()]
        return {name: value for name, value in kept.items() if name not in ours}
    return kept


def _starts_ranks(arguments: Sequence[str], folder: Path) -> bool:
    """Whether a command, or a script that it names, mentions a launcher."""
    texts = list(map(os.fsencode, arguments))
    for word in filter(None, (shutil.which(arguments[0]), *arguments)):
        if os.path.isfile(folder / word):
            with suppress(OSError), open(folder / word, "rb") as file:
                if b"\0" not in (head := file.read(_SCRIPT_HEAD)):
                    texts += (line for line in head.splitlines() if line.lstrip()[:1] != b"#")
    return bool(_LAUNCHER.search(b"\n".join(texts)))


def count_in(*names: str) -> int | None:
    """The whole number in the first of these variables that has one."""
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), None)


def local_rank() -> int:
    return count_in("OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "SLURM_LOCALID") or 0


def mpiexec_ranks() -> int | None:
    """How many ranks `mpiexec` has started on this node, if it started this one."""
    return count_in("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS")


def srun_tasks() -> int | None:
    """How many tasks `srun` has started on this node, if it started this one and is no shell."""
    if "SLURM_STEP_NUM_TASKS" not in os.environ or "SLURM_PTY_PORT" in os.environ:
        return None
    return os.environ.get("SLURM_GTIDS", "").count(",") + 1
