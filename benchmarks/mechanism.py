"""A stiff mechanism with 15 rate constants, and noisy measurements of it.

It is made up, after acid-catalysed alkylation: a catalyst H makes short-lived ions I, J and K of an
olefin A, and these alkylate B or go astray. Its simulation shares no code with peanopt's.
"""

from functools import cache

import numpy as np
from scipy.integrate import solve_ivp

REFERENCE = 320.0
TEMPERATURES = 300.0, 320.0, 340.0
NOISE = 0.002
TIMES = np.geomspace(0.01, 3000, 16)
SPECIES = "A", "B", "H", "I", "J", "K", "P", "Q", "R", "S", "U", "V"
MEASURED = "A", "B", "I", "J", "K", "P", "Q", "R", "S", "U", "V"
INITIAL = {"A": 1.0, "B": 0.8, "H": 0.3}
# Reactants, products, k at the reference temperature, and E in kJ/mol.
STEPS = (
    ("A H", "I", 60.0, 30),
    ("I", "A H", 25.0, 55),
    ("I B", "J P", 0.9, 45),
    ("J A", "K", 4.0, 35),
    ("K", "J A", 0.3, 70),
    ("K B", "J Q", 0.25, 50),
    ("K", "R H", 0.04, 65),
    ("I A", "S H", 0.15, 40),
    ("J", "U H", 0.02, 80),
    ("Q", "R", 0.003, 90),
    ("R", "Q", 0.001, 75),
    ("S H", "V H", 0.01, 60),
    ("U U", "V", 0.02, 50),
    ("P", "U", 0.0004, 100),
    ("V", "S", 0.0008, 85),
)
TRUTH = {f"k{i}": step[2] for i, step in enumerate(STEPS, 1)} | {
    f"E{i}": 1e3 * step[3] for i, step in enumerate(STEPS, 1)
}
_LEFT, _RIGHT = (
    np.array([[step[side].split().count(name) for name in SPECIES] for step in STEPS])
    for side in (0, 1)
)


def model(seed: int = 0, *, known_energies: bool = False) -> tuple[dict, float]:
    """The keywords of `fit`, and the sum of squares at the true constants."""
    random = np.random.default_rng(seed)
    experiments, floor = [], 0.0
    for temperature in TEMPERATURES:
        exact = _simulate(temperature)
        noise = {name: random.standard_normal(len(TIMES)) for name in MEASURED}
        floor += sum(float(one @ one) for one in noise.values())
        data = {"time": TIMES} | {name: exact[name] + NOISE * noise[name] for name in MEASURED}
        experiments.append({"data": data, "temperature": temperature})
    reactions = [
        {"equation": " -> ".join(side.replace(" ", " + ") for side in step[:2])}
        | ({"energy_bounds": [1e3 * step[3]] * 2} if known_energies else {})
        for step in STEPS
    ]
    keywords = {"reactions": reactions, "experiments": experiments, "initial": INITIAL}
    return keywords | {"sigma": NOISE, "reference_temperature": REFERENCE}, floor


@cache
def _simulate(temperature: float) -> dict[str, np.ndarray]:
    k, energy = np.array([step[2:] for step in STEPS]).T
    k = k * np.exp(-1e3 * energy / 8.314462618 * (1 / temperature - 1 / REFERENCE))
    found = solve_ivp(
        lambda t, y: (k * np.prod(y**_LEFT, axis=1)) @ (_RIGHT - _LEFT),
        (0, TIMES[-1]),
        [INITIAL.get(name, 0.0) for name in SPECIES],
        "BDF",
        TIMES,
        rtol=1e-8,
        atol=1e-12,
    )
    return dict(zip(SPECIES, found.y, strict=True))
