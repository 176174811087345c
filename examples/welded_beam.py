"""Design the cheapest welded cantilever that carries 6,000 lb at 14 inches.

The model is that of Coello Coello, "Use of a self-adaptive penalty approach for engineering
optimization problems". Lengths are in inches and stresses in psi.
"""

from math import sqrt

import peanopt

LOAD, SPAN, YOUNG, SHEAR_MODULUS = 6000, 14, 30e6, 12e6

bounds = {"weld": (0.1, 2), "seam": (0.1, 10), "height": (0.1, 10), "width": (0.1, 2)}


def bar_cost(x):
    return 0.04811 * x["height"] * x["width"] * (SPAN + x["seam"])


def cost(x):
    return 1.10471 * x["weld"] ** 2 * x["seam"] + bar_cost(x)


# A constraint is met where it is at most 0.
def drawing_rules(x):
    return x["weld"] - x["width"], 0.125 - x["weld"], 0.10471 * x["weld"] ** 2 + bar_cost(x) - 5


def bending_stress(x):
    return 6 * LOAD * SPAN / (x["width"] * x["height"] ** 2) - 30_000


def deflection(x):
    return 4 * LOAD * SPAN**3 / (YOUNG * x["width"] * x["height"] ** 3) - 0.25


def buckling(x):
    taper = 1 - x["height"] / (2 * SPAN) * sqrt(YOUNG / (4 * SHEAR_MODULUS))
    return LOAD - 4.013 * YOUNG * x["height"] * x["width"] ** 3 / (6 * SPAN**2) * taper


def shear_stress(x):
    seam, reach = x["seam"], (x["weld"] + x["height"]) / 2
    area, radius = sqrt(2) * x["weld"] * seam, sqrt(seam**2 / 4 + reach**2)
    direct = LOAD / area
    torsion = LOAD * (SPAN + seam / 2) * radius / (2 * area * (seam**2 / 12 + reach**2))
    return sqrt(direct**2 + direct * torsion * seam / radius + torsion**2) - 13_600


result = peanopt.minimize(
    cost,
    bounds,
    screen=drawing_rules,  # Cheap: a design that breaks them costs no trial.
    constraints=[bending_stress, deflection, buckling, shear_stress],
    maxfev=500,
)

print(result.message)
for name, inches in result.x.items():
    print(f"{name:>8} = {inches:.4f} in")
print(f"Cost {result.fun:.6f}; the best known is 1.724852.")
