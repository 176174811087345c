"""The method as each of several ranks runs it.

A method says so by `_for_rank(rank, size)`. A search that has `expect(points) -> tickets` hears of
other ranks' trials as they start, and is told their results. Any other has them added at the end.
"""

from peanopt._searches.nested import Nested
from peanopt._searches.protocol import Method
from peanopt._searches.refine import Refine


def for_rank(method: Method, rank: int, size: int) -> Method:
    if isinstance(method, Nested) and not hasattr(outer := method._methods(1)[0], "_for_rank"):
        raise ValueError(
            f"{type(outer).__name__} cannot be shared among MPI ranks as the outermost method of "
            "Nested: each would make the same trials. Choose Auto, Index or Grid for that block"
        )
    if hook := getattr(method, "_for_rank", None):
        return hook(rank, size)
    if isinstance(method, Refine):
        # Every rank knows the same best trial, and would repeat the others' steps from it.
        search = for_rank(method.search, rank, size)
        return search if rank else Refine(search, method.local)
    raise ValueError(
        f"{type(method).__name__} cannot be shared among MPI ranks: each would make the same "
        "trials. With comm=, leave method= out. To run this method on many nodes, pass "
        "executor= a Dask Client or an mpi4py.futures.MPIPoolExecutor instead"
    )
