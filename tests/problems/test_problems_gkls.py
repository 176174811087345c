"""The GKLS functions against the output of their authors' generator."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from peanopt.problems import gkls

REFERENCE = Path(__file__).resolve().parents[3] / "shared" / "data" / "gkls"

pytestmark = [
    pytest.mark.parametrize("dimension", [2, 3, 4, 5]),
    pytest.mark.parametrize("hard", [False, True]),
]


@pytest.mark.skipif(not REFERENCE.is_dir(), reason="../shared/data/gkls is absent")
def test_class_matches_the_original_generator(dimension, hard):
    path = REFERENCE / f"{dimension}d-{'hard' if hard else 'simple'}.json"
    records = json.loads(path.read_text())["functions"]
    assert [record["number"] for record in records] == list(range(1, 101))
    for record in records:
        p = gkls(dimension, record["number"], hard)
        for key in "minimizers", "values", "radii":
            assert_allclose(getattr(p.func, key), record[key], rtol=0, atol=1e-13, err_msg=p.name)
        assert_allclose(p.x, record["minimizers"][1], rtol=0, atol=1e-13)
        values = [p.func(probe["x"]) for probe in record["probes"]]
        assert_allclose(values, [probe["d"] for probe in record["probes"]], rtol=0, atol=1e-12)


def test_minimizers_have_their_values_and_nothing_is_lower(dimension, hard):
    sample = np.random.default_rng(0).uniform(-1, 1, (dimension, 2000))
    for number in range(1, 101):
        p = gkls(dimension, number, hard)
        assert p.func(p.x) == p.fun == -1
        assert np.array_equal(p.func(p.func.minimizers.T), p.func.values)
        assert np.abs(p.x).max() < 1
        assert p.func(sample).min() > -1
