"""Fail on an import cycle among peanopt's modules, counting imports inside functions.

import-linter compares siblings, so it misses a cycle through a package's own `__init__.py`.
"""

import graphlib
import sys

import grimp

graph = grimp.build_graph("peanopt", cache_dir=None)
importers = {name: graph.find_modules_that_directly_import(name) for name in graph.modules}
try:
    graphlib.TopologicalSorter(importers).prepare()
except graphlib.CycleError as error:
    sys.exit(f"An import cycle: {' -> '.join(error.args[1])}")
print(f"No import cycle among {len(importers)} modules.")
