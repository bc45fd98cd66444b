"""Fit a model's parameters to targets by bounded least squares."""

import warnings
from typing import Any

import pandas as pd

from stochtb.fitting.least_squares import search
from stochtb.fitting.objective import Objective
from stochtb.fitting.problems import doubtful_parameters, missed_targets
from stochtb.fitting.results import Fit
from stochtb.model.model import Model


def calibrate(
    model: Model, targets: Any, fit: Any, *, parameters: Any = None, **settings: Any
) -> Fit:
    """The values of the parameters in `fit` that bring the model nearest to the targets.

    targets: a DataFrame, a file, {column: values} or a list of rows, with the columns `output`,
        `time` and `value`, and optionally `low` and `high` (a 95% interval), `scenario` (by
        default the first) and `since`. A count, or a rate made from counts, covers the year that
        ends at its time, or is summed from `since`. `active[mdr]` is one level of `active`.
    fit: names of parameters or families, {name: (low, high)}, or a list that mixes these.
        Without (low, high), a parameter may take any valid value.
    parameters: values to hold, and starting values for those in `fit`. By default, the model's.
    settings: keywords of `simulate`. The mode is "ode" unless it is given as "deterministic".

    Each of the result's `problems` is also issued as a warning.
    """
    objective = Objective(model, targets, fit, parameters, **settings)
    found = search(objective)
    table = objective.table(found.point)
    problems = list(objective.targets.skipped)
    if not found.settled:
        problems.append(
            "The search stopped before it had settled. Start it again from this fit's "
            "parameters, or fit fewer."
        )
    problems += [*missed_targets(table), *doubtful_parameters(objective, found.point)]
    for problem in problems:
        warnings.warn(problem, stacklevel=2)
    low, high = objective.bounds.T
    estimates = pd.DataFrame(
        {"start": objective.start, "fitted": found.point, "low": low, "high": high},
        pd.Index(objective.names, name="parameter"),
    )
    values = objective.parameters(found.point)
    return Fit(values, table, problems, estimates, model.name, dict(model.options))
