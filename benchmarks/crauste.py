"""The immune response of Crauste et al. (2017): 12 rate constants, and 21 counts of cells.

Its optimum lies in a narrow valley, next to constants at which the pathogen P blows up.
"""

from pathlib import Path

GOAL = 19.87  # Within 1% of χ² at the published constants, 19.666.
_REACTIONS = (
    *("N -> 0", "N + P -> E + P", "E + P -> 2 E + P", "2 E -> E", "E -> L", "2 L -> L"),
    *("E + L -> E", "L -> M", "2 P -> 3 P", "E + P -> E", "L + P -> L", "P -> 0"),
)
_SLOW = "2 L -> L", "E + L -> E", "E + P -> E"
_CELLS = {"N": "Naive", "E": "EarlyEffector", "L": "LateEffector", "M": "Memory"}


def model(data: Path) -> dict:
    """The keywords of `fit`, for the table of the PEtab collection."""
    return {
        "data": data,
        "long": {"name": "observableId", "value": "measurement", "sigma": "noiseParameters"},
        "reactions": [
            {"equation": one, "bounds": [1e-10 if one in _SLOW else 1e-5, 1e3]}
            for one in _REACTIONS
        ],
        "initial": {"N": 8090, "P": 1},
        "signals": {f"observable_{cell}": species for species, cell in _CELLS.items()},
    }
