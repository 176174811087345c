"""What `mpiexec` or `srun` has put in the environment of this process."""

import os
import re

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


def worker_environment() -> dict[str, str]:
    """This process's environment, for a worker process that is no rank."""
    return {
        name: value
        for name, value in os.environ.items()
        if not _CONTACT.match(name) and (name, value) != _FORCED
    }


def program_environment() -> dict[str, str]:
    """The same for a program, which may use MPI or call `mpiexec` or `srun` itself."""
    kept = {name: value for name, value in worker_environment().items() if not _PLACE.match(name)}
    if "SLURM_CPU_BIND_LIST" in os.environ:  # So it is this step's mask, and no other step's.
        kept.pop("SLURM_CPU_BIND", None)
    return kept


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
