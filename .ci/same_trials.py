"""Check that a refactoring changes no trial: `python .ci/same_trials.py COMMIT [WORD ...]`.

It makes the same studies with this checkout's source and with that of COMMIT, and compares every
trial. With words, it makes only the studies whose names hold one of them. Trials depend on the
processor and on BLAS, so they are compared on one machine and not with stored ones.
"""

import hashlib
import io
import json
import math
import os
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

ROOT = Path(__file__).resolve().parents[1]
SEEDS, BATCHES = (0, 1, 2), (1, 8)

PROBLEM_FILES = {
    "values": """
        [objective]
        command = ['{python}', "-IS", "-c", "print(({{a}} - 0.7) ** 2 + abs({{n}} - 3))"]
        [[constraints]]
        command = ['{python}', "-IS", "-c", "print({{a}} * {{n}})"]
        high = 1.5
        """,
    "outputs": """
        [simulation]
        command = ['{python}', "-IS", "-c", "print('p =', {{a}} * {{n}}, 'q =', 1 / {{a}})"]
        [outputs]
        p = {{ after = "p =" }}
        q = {{ after = "q =", high = 3 }}
        room = {{ formula = "a + n", high = 6 }}
        [objective]
        minimize = "p + q / n"
        """,
}


def rugged(x):
    return float(np.sum((x - 0.3) ** 2 - np.cos(7 * (x - 0.3))))


def valley(x):
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def fragile(x):
    return math.nan if x[0] > 1.5 else 1e20 if x[1] < -1.5 else valley(x)


def limits(x):
    return [1.5 - x @ x, x[0] - x[1] - 0.2]


def mixed(x):
    fan = x["rpm"] / 1000 if x["alloy"] == "b" else 0.5
    return (math.log(x["rate"]) + 3) ** 2 + abs(x["layers"] - 3) + (x["size"] - fan) ** 2


def decay(p, count=12):
    t = np.linspace(0, 3, count)
    return p[0] * np.exp(-p[1] * t) + p[2] - 2 * np.exp(-0.7 * t) - 0.1 * np.sin(5 * t)


def noisy(func):
    random = np.random.default_rng(5)
    return lambda x: func(x) + random.normal(0, 0.05)


def resumed(call, maxfev, **keywords):
    with tempfile.TemporaryDirectory() as folder:
        call(maxfev=maxfev // 2, journal=Path(folder, "study.db"), **keywords)
        return call(maxfev=maxfev, journal=Path(folder, "study.db"), **keywords)


def studies(peanopt):
    """Each study's name, and the call that makes it."""
    minimize, pareto, fit = peanopt.minimize, peanopt.pareto, peanopt.least_squares
    box, zdt = [(-2, 2.5)], peanopt.problems.zdt(1, 4)
    kinds = {
        "rate": peanopt.Real(1e-4, 1, log=True),
        "layers": peanopt.Integer(1, 9),
        "size": peanopt.Choice([0.1, 0.2, 0.5, 1, 2]),
        "alloy": peanopt.Choice(["a", "b", "c"]),
        "rpm": peanopt.Real(500, 3000, when={"alloy": ["b"]}),
    }
    single = {
        "plain": partial(minimize, rugged, box * 3, maxfev=300),
        "failing": partial(minimize, fragile, box * 3, maxfev=150, x0=[0, 0, 0]),
        "maximize": partial(minimize, lambda x: -valley(x), box * 3, maximize=True, maxfev=100),
        "ordered": partial(minimize, rugged, box * 3, constraints=limits, maxfev=200),
        "screened": partial(minimize, rugged, box * 3, screen=limits, maxfev=100),
        "returned": partial(
            minimize, lambda x: (valley(x), limits(x)), box * 3, n_constraints=2, maxfev=200
        ),
        "integers": partial(minimize, valley, box * 3, integrality=[0, 1, 1], maxfev=100),
        "resumed": partial(resumed, partial(minimize, rugged, box * 3), 120),
    }
    several = {
        "front": partial(pareto, zdt.func, zdt.bounds, maxfev=120),
        "constrained front": partial(
            pareto, lambda x: [valley(x), x[0]], box * 2, constraints=limits, maxfev=120
        ),
    }
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1)
    only_default = {
        "ten variables": partial(minimize, valley, box * 10, maxfev=1200),
        "rugged ten": partial(minimize, lambda x: rugged(np.cumsum(x)), box * 10, maxfev=1500),
        "rounded": partial(minimize, lambda x: round(valley(x), 2), box * 6, maxfev=400),
        "many constrained": partial(
            minimize, lambda x: (valley(x), limits(x)), box * 64, n_constraints=2, maxfev=400
        ),
        "equality": partial(minimize, rugged, box * 3, constraints=circle, maxfev=150),
        "linear": partial(
            minimize, rugged, box * 4, constraints=LinearConstraint([[1] * 4], 1, 1), maxfev=100
        ),
        "choices": partial(minimize, mixed, kinds, maxfev=80),
        "finite": partial(minimize, valley, [peanopt.Integer(-2, 2)] * 3),
        "noise": lambda **more: minimize(noisy(rugged), box * 2, noise=True, maxfev=40, **more),
        "fit": partial(fit, decay, [(0.1, 10), (0.01, 10), (-1, 1)]),
        "absolute fit": partial(fit, decay, [(0.1, 10)] * 3, misfit="absolute", maxfev=150),
        "constrained fit": partial(fit, decay, box * 3, constraints=limits, maxfev=200),
        "prior": lambda **more: minimize(
            rugged, box * 3, prior=minimize(rugged, [(-1, 1)] * 3, maxfev=30), maxfev=60, **more
        ),
    }
    for (name, call), seed, size in product(
        (single | several | only_default).items(), SEEDS, BATCHES
    ):
        method = peanopt.Auto(seed=seed)
        yield (
            f"auto, {name}, seed {seed}, batch {size}",
            partial(call, method=method, batch_size=size),
        )
    yield "auto, wide batches", partial(minimize, rugged, box * 4, batch_size=256, maxfev=5000)
    methods = {
        "index": peanopt.Index(),
        "curves": peanopt.Index(curves=3, local_tuning=True),
        "hooke-jeeves": peanopt.HookeJeeves(),
        "l-bfgs-b": peanopt.LBFGSB(),
        "refine": peanopt.Refine(),
        "refine auto": peanopt.Refine("auto", "lbfgsb"),
        "grid": peanopt.Grid(4),
        "nested": peanopt.Nested([1, 2], methods=["auto", peanopt.Grid(4)]),
        "nested index": peanopt.Nested([2, 1], methods="index", inner_maxfev=12),
    }
    for (label, method), (name, call), size in product(methods.items(), single.items(), BATCHES):
        yield f"{label}, {name}, batch {size}", partial(call, method=method, batch_size=size)
    for (name, call), size in product(several.items(), BATCHES):
        yield f"moalr, {name}, batch {size}", partial(call, method="moalr", batch_size=size)
    yield "ask and tell", partial(asked, peanopt, box * 3)
    yield (
        "kinetics",
        partial(peanopt.kinetics.fit, ROOT / "examples/kinetics/model.toml", maxfev=80),
    )
    for name in PROBLEM_FILES:
        yield f"problem file, {name}", partial(from_file, peanopt, name)


def asked(peanopt, bounds):
    optimizer = peanopt.Optimizer(bounds, maxfev=150)
    pending = optimizer.ask(4)
    while pending:
        trial = pending.pop(len(pending) // 2)
        optimizer.tell(trial, rugged(trial.x))
        pending += optimizer.ask()
    return optimizer.result()


def from_file(peanopt, name):
    variables = "[variables]\na = [0.1, 2]\nn = { low = 1, high = 8, integer = true }\n"
    with tempfile.TemporaryDirectory() as folder:
        text = variables + PROBLEM_FILES[name].format(python=sys.executable)
        Path(folder, "problem.toml").write_text(text)
        command = [sys.executable, "-m", "peanopt", "run", "problem.toml", "--journal", "study.db"]
        for maxfev in "15", "30":
            subprocess.run([*command, "--maxfev", maxfev], cwd=folder, capture_output=True)
        return peanopt.load(Path(folder, "study.db"))


def record(words):
    """Print a digest of each study's trials and answer."""
    import peanopt

    found = {}
    for name, call in studies(peanopt):
        if not words or any(word in name for word in words):
            result = call()
            trials = result.trials
            arrays = trials.x, trials.fun, trials.constraints, trials.index, np.array(result.fun)
            digest = hashlib.sha256(b"".join(one.tobytes() for one in arrays)).hexdigest()[:12]
            found[name] = f"{result.nfev} trials in {result.nit} iterations, {digest}"
    print(json.dumps(found))


def start(source, words):
    command = [sys.executable, __file__, "--record", *words]
    environment = os.environ | {"PYTHONPATH": str(source), "OMP_NUM_THREADS": "1"}
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE)


def compare(commit, words):
    archive = subprocess.check_output(["git", "archive", commit, "src"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        runs = [start(Path(root, "src"), words) for root in (folder, ROOT)]
        before, now = (json.loads(run.communicate()[0]) for run in runs)
    changed = [name for name in now if before[name] != now[name]]
    for name in changed:
        print(f"{name}: {before[name]} at {commit}, and now {now[name]}")
    print(f"{len(now) - len(changed)} of {len(now)} studies make the same trials.")
    return 1 if changed or not now else 0


if __name__ == "__main__":
    if not sys.argv[1:]:
        sys.exit(__doc__)
    sys.exit((record if sys.argv[1] == "--record" else partial(compare, sys.argv[1]))(sys.argv[2:]))
