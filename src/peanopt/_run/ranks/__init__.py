"""One run on several MPI ranks, with no central one: the scheme of Strongin et al., section 3.3.

Each rank has a search of its own, and a store of every rank's trials.
"""
