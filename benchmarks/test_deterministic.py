"""Adaptive steps against a hand-written solver, on one thread with AVX2."""

from functools import partial

from ode_problem import DRAWS, ERROR, described, loosest, run


def test_many_draws_at_equal_accuracy(haswell, race, report):
    chosen = {solver: haswell(loosest, solver) for solver in ("stochtb", "baseline")}
    times = race(*(partial(haswell, run, solver, x) for solver, (x, _) in chosen.items()))
    detail = " against ".join(described(t, *x) for t, x in zip(times, chosen.values(), strict=True))
    title = f"{DRAWS:,} draws of the ODE to {ERROR:g}, against the baseline"
    report(title, times[1] / times[0], "×", at_least=5, detail=detail)
