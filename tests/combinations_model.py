"""One small problem in every form that peanopt takes. Workers import it, so it imports little."""

from functools import partial

import numpy as np

RIDGE = 1.7  # Beyond this `a`, a model that is meant to fail does.
BAND = 1.0  # The equality's tolerance: wide, so that every method can meet it.
RETURNED = "returned", "outcome", "named", "equality"  # The forms in which one call yields all.
SOURCE = """
double objective(const double *x, double sign, double ridge) {
    if (x[0] > ridge) return NAN;
    return sign * (pown(x[0] - 1.3, 2) + pown(x[1] - 2, 2) / 2 + pown(x[2] - 1, 2) / 3);
}
"""
CONSTRAINT = """
double constraint(int i, const double *x) { return i ? x[0] - x[2] - 1 : x[0] + x[1] - 3.5; }
"""


def numbers(x):
    return np.array(list(x.values()) if isinstance(x, dict) else x, float)


def cost(x):
    a, b, c = numbers(x)
    return (a - 1.3) ** 2 + (b - 2) ** 2 / 2 + (c - 1) ** 2 / 3


def residuals(x):
    """Their squares add up to the cost."""
    a, b, c = numbers(x)
    return np.array([a - 1.3, (b - 2) / 2**0.5, (c - 1) / 3**0.5])


def costs(x):
    """The second is to be maximized."""
    return np.array([cost(x), -((numbers(x)[0] - 0.4) ** 2) - numbers(x)[2]])


def first(x):
    a, b, _ = numbers(x)
    return a + b - 3.5


def second(x):
    a, _, c = numbers(x)
    return a - c - 1


def both(x):
    return np.array([first(x), second(x)])


def balance(x):
    """At its upper tolerance, this equality is the second constraint."""
    return second(x) + BAND


def limits(form, x):
    """What the trials hold as constraints, with that of a screen."""
    if form == "equality":
        return np.array([first(x), -balance(x) - BAND, second(x)])
    return both(x)


def slack(x):
    return -both(x)


def truth(goal, x):
    return costs(x) if goal == "several" else -cost(x) if goal == "maximize" else cost(x)


def simulate(row, x):
    form, beyond = row["constraints"], numbers(x)[0] > RIDGE
    if form not in ("none", *RETURNED):
        assert (both(x) <= 1e-12).all(), "the objective was called behind a violated constraint"
    value = residuals(x) if row["goal"] == "fit" else truth(row["goal"], x)
    if row["failures"] == "raised" and not row["vectorized"] and beyond:
        raise ArithmeticError("diverged")
    if row["failures"] != "none":
        value = np.where(beyond, np.nan, value)
    if form in ("outcome", "named"):
        from peanopt import Outcome

        g = both(x) if form == "outcome" else {"sum": first(x), "gap": second(x)}
        return Outcome(value, g, info={"mesh": 7})
    if form == "equality":
        return value, [first(x)], [balance(x)]
    return (value, both(x)) if form == "returned" else value


def prepare(outer):
    return numbers(outer)


def finish(row, prepared, x):
    assert (prepared == numbers(x)[:1].T).all(), "this was prepared for another outer point"
    return simulate(row, x)


def objective(row):
    from peanopt import Kernel, Staged

    if row["objective"] == "kernel":
        own = row["constraints"] == "returned"
        data = [-1 if row["goal"] == "maximize" else 1, 9 if row["failures"] == "none" else RIDGE]
        return Kernel(SOURCE + CONSTRAINT * own, data=data, n_constraints=2 * own)
    if row["objective"] == "staged":
        return Staged(prepare, partial(finish, row))
    return partial(simulate, row)
