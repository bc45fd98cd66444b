"""Many draws of india_inh_rif as an ODE, for stochtb and for its rivals, at equal accuracy.

Both sides go from one given state, so neither solves the history, and both keep the compartments
once a year. The draws vary the parameters of the forces of infection, which the flow table holds
apart. An error is the largest relative one, over compartments, years and all the draws.
"""

from functools import cache, partial

import numpy as np
import ode_baseline
import workloads as table
from workloads import SCENARIO, YEARS, as_initial, states

import stochtb

DRAWS, ERROR = 10_000, 1e-6
TOLERANCES = (10 ** -np.arange(2, 10, 0.125)).tolist()  # loosest first
VARIED = [
    "transmission_rate",
    "inh_relative_fitness",
    "mdr_relative_fitness",
    "failing_relative_infectiousness",
]


class Problem:
    def __init__(self):
        model = stochtb.load_model("india_inh_rif")
        draws = stochtb.sample(model, DRAWS, VARIED, seed=1)
        settings = {"scenarios": [SCENARIO], "threads": 1, "progress": False, "mode": "ode"}
        call = partial(stochtb.simulate, model, record=list(model.compartments), **settings)
        self.state = states(call(stop=model.start))[0]
        self._simulate = partial(
            call, parameters=draws, initial=as_initial(self.state), stop=model.start + YEARS
        )
        transmission, inh, mdr, failing = (draws[name].values for name in VARIED)
        fitness = np.stack([np.ones(DRAWS), inh, mdr], axis=1)
        is_failing = np.char.startswith(table.COMPARTMENTS, "failing")
        infectiousness = (table.WEIGHTS > 0) * np.where(is_failing, failing[:, None, None], 1)
        self.weights = (transmission[:, None] * fitness)[..., None] * infectiousness
        self.reference = self.baseline(1e-13)
        assert self.error(self.stochtb(1e-12)) < 1e-10, "the two sides solve different equations"

    def stochtb(self, tolerance):
        return self._simulate(tolerance=tolerance)

    def baseline(self, tolerance):
        flows = table.FIRST_EXIT, table.TARGET, table.DRIVER, table.COEFFICIENT
        return ode_baseline.run(YEARS, tolerance, *flows, self.weights, self.state)

    def error(self, found):
        found = found if isinstance(found, np.ndarray) else states(found)
        return abs(found / self.reference - 1).max()

    def loosest(self, solve):
        """The loosest tolerance at which a solver is within ERROR, and its error there."""
        return next((x, error) for x in TOLERANCES if (error := self.error(solve(x))) <= ERROR)


problem = cache(Problem)


def loosest(solver):
    return problem().loosest(getattr(problem(), solver))


def run(solver, tolerance):
    getattr(problem(), solver)(tolerance)  # Sending a result back would be timed too.


def described(seconds, tolerance, error):
    return f"{1e6 * seconds / DRAWS:.1f} µs a draw (tolerance {tolerance:.1e}, error {error:.1e})"
