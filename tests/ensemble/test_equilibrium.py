"""Solving many equilibria at once, and on several threads."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import stochtb
from stochtb.ensemble.parallel import blas


def test_a_draws_equilibrium_does_not_depend_on_the_other_draws():
    model = stochtb.load_model("india_xpert")
    draws = stochtb.sample(model, 8, seed=1)
    settings = {"mode": "ode", "stop": model.start, "scenarios": {"base": {}}}
    together = stochtb.simulate(model, parameters=draws, **settings)
    for some in ([0], [7, 3]):
        apart = stochtb.simulate(model, parameters=draws.isel(draw=some), **settings)
        assert apart.equals(together.isel(draw=some))


def blas_threads():
    return {library["num_threads"] for library in blas._BLAS.info()}


def test_the_limit_on_blas_lasts_until_the_last_thread_leaves_and_is_then_lifted():
    before = blas_threads()
    if before <= {1}:
        pytest.skip("numpy's BLAS has no threads to limit")
    first = blas.single_threaded_blas()
    with ThreadPoolExecutor(1) as other:
        other.submit(first.__enter__).result()
        with blas.single_threaded_blas():
            other.submit(first.__exit__, None, None, None).result()
            assert blas_threads() == {1}
        assert blas_threads() == before
