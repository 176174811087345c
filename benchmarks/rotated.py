"""Rotated functions in JAX, and the seconds in which peanopt and evosax's CMA-ES solve them."""

import math
from functools import partial
from time import perf_counter

import jax
import jax.numpy as jnp
import numpy as np

import peanopt

jax.config.update("jax_enable_x64", True)

TARGET, SIDE = 1e-6, 5.0


def _ellipsoid(z):
    return 10 ** jnp.linspace(0, 6, len(z)) @ z**2


def _rosenbrock(z):
    z = z + 1
    return jnp.sum(100 * (z[1:] - z[:-1] ** 2) ** 2 + (1 - z[:-1]) ** 2, axis=0)


def _rastrigin(z):
    return jnp.sum(z**2 + 10 - 10 * jnp.cos(2 * math.pi * z), axis=0)


def _ackley(z):
    spread, waves = jnp.sqrt(jnp.mean(z**2, axis=0)), jnp.mean(jnp.cos(2 * math.pi * z), axis=0)
    return 20 + math.e - 20 * jnp.exp(-0.2 * spread) - jnp.exp(waves)


FUNCTIONS = {
    "Ellipsoid": _ellipsoid,
    "Rosenbrock": _rosenbrock,
    "Rastrigin": _rastrigin,
    "Ackley": _ackley,
}


def device() -> tuple[str, str]:
    """The platform and the name of JAX's device."""
    return jax.default_backend(), f"{jax.devices()[0].device_kind}, with JAX {jax.__version__}"


def race(name: str, n: int, seeds: int, batch: int, limit: float) -> list[list[float]]:
    """Each solver's seconds for each seed, or inf past the `limit`. Compiling is not timed."""
    value = jax.jit(lambda turn, centre, x: FUNCTIONS[name](turn @ (x - centre)))
    solvers = partial(_ours, value, n, batch), _cma_es(value, n, batch)
    for solve in solvers:
        solve(_instance(n, seeds), seeds, limit)
    return [[solve(_instance(n, seed), seed, limit) for seed in range(seeds)] for solve in solvers]


def compilations(vectorized: bool | str, batch: int) -> int:
    """How often an objective behind a constraint is compiled in 20 batches."""
    traced = []

    @jax.jit
    def func(x):
        traced.append(x.shape)
        return _rastrigin(x)

    settings = {"vectorized": vectorized, "batch_size": batch, "maxfev": 20 * batch}
    peanopt.minimize(func, [(-SIDE, SIDE)] * 10, constraints=lambda x: 1 - x[0] - x[1], **settings)
    return len(traced)


def _instance(n: int, seed: int):
    random = np.random.default_rng([n, seed])
    turn = np.linalg.qr(random.normal(size=(n, n)))[0]
    return jnp.asarray(turn), jnp.asarray(random.uniform(-0.6 * SIDE, 0.6 * SIDE, (n, 1)))


def _ours(value, n: int, batch: int, instance, seed: int, limit: float) -> float:
    begun = perf_counter()
    result = peanopt.minimize(
        partial(value, *instance),
        [(-SIDE, SIDE)] * n,
        method=peanopt.Auto(seed=seed),
        vectorized="padded",
        batch_size=batch,
        target=TARGET,
        maxtime=limit,
    )
    return perf_counter() - begun if result.fun <= TARGET else math.inf


def _cma_es(value, n: int, batch: int):
    """A whole generation is one compiled function. A run that has converged starts again."""
    from evosax.algorithms import CMA_ES

    strategy = CMA_ES(population_size=batch, solution=jnp.zeros(n))
    params = strategy.default_params.replace(std_init=jnp.asarray(0.6 * SIDE))

    @jax.jit
    def start(key):
        key, first, second = jax.random.split(key, 3)
        mean = jax.random.uniform(first, (n,), minval=-0.8 * SIDE, maxval=0.8 * SIDE)
        return key, strategy.init(second, mean, params)

    @jax.jit
    def generation(key, state, instance):
        key, first, second = jax.random.split(key, 3)
        points, state = strategy.ask(first, state, params)
        values = value(*instance, points.T)
        state, _ = strategy.tell(second, points, values, state, params)
        return key, state, jnp.array([values.min(), jnp.ptp(values)])

    def solve(instance, seed: int, limit: float) -> float:
        begun = perf_counter()
        key, state = start(jax.random.key(seed))
        while perf_counter() - begun < limit:
            key, state, summary = generation(key, state, instance)
            least, spread = np.asarray(summary)
            if least <= TARGET:
                return perf_counter() - begun
            if not spread > 1e-3 * TARGET:
                key, state = start(key)
        return math.inf

    key, state = start(jax.random.key(0))
    for _ in range(2):  # A first state has weaker types than later ones, and is compiled apart.
        key, state, _ = generation(key, state, _instance(n, 0))
    return solve
