"""The likelihood of reported counts under the stochastic model, and its states given them."""

from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from stochtb.ensemble.dataset import coordinates
from stochtb.ensemble.doubts.die_out import check_die_out
from stochtb.ensemble.doubts.ranges import out_of_range
from stochtb.ensemble.fitted import fit_attributes
from stochtb.ensemble.initial import ONLY_AT
from stochtb.ensemble.keywords import split_keywords
from stochtb.ensemble.memory import free_memory
from stochtb.ensemble.parallel.lockstep import Lockstep, in_lockstep
from stochtb.ensemble.parallel.progress import Advance, progress_bar
from stochtb.ensemble.plan import Plan
from stochtb.ensemble.settings import Settings
from stochtb.ensemble.simulate import check_run
from stochtb.ensemble.size import exceeds_memory
from stochtb.ensemble.storage.analyses import ANALYSIS, FILTER
from stochtb.ensemble.storage.provenance import description
from stochtb.ensemble.variables import Recorded, recorded
from stochtb.errors import InputError, SimulationError
from stochtb.fitting.counts.bootstrap import bootstrap, nodes_of
from stochtb.fitting.counts.pauses import Pauses, filter_keywords, resumes_particles, settings_for
from stochtb.fitting.counts.reports import Reports, read_reports
from stochtb.model.definition import Definition
from stochtb.model.model import Model, definition_of
from stochtb.numbers import show_bytes
from stochtb.warning import keeps_warnings, warn

_PARTICLES = 10_000
_FEW, _FEW_SHARE = 10, 0.02  # effective particles, under both of which an estimate is rough
_OWN = {
    "log_likelihood": "log-likelihood of the reports, given those before",
    "ess": "effective sample size of the particles' weights",
}


@keeps_warnings
def particle_filter(
    model: Model,
    counts: Any,
    *,
    particles: int | None = None,
    sheet: str | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Estimate the likelihood of reported counts, and the model's state given them.

    Parameters
    ----------
    model : Model
        A model that has at least one observation, from `Model.observe`.
    counts : dict, Dataset, DataFrame or path
        The reports, with a column `time` or `period` and a column for each observation that was
        reported. An observation with strata has a column for each level, such as `reported[mdr]`.
        For a model with a single observation, any table that `read_counts` takes will serve.
    particles : int, optional
        The number of particles, which are the result's replicates. By default 10,000, or as many as
        `initial` has.
    sheet : str, optional
        The sheet to read, if several sheets of a workbook could be the reports.
    **settings
        Keywords of `simulate`, except `out` and `client`. These work differently here:

        - `scenarios` is by default the model's first. Several add a dimension `scenario`.
        - Arrays in `parameters` give each draw a filter of its own, as for a likelihood profile.
        - `start` is by default the model's, or the first period's if that is earlier. `population`
          is the total at that time.
        - `stop` is by default the last report. The particles run on to a later one.
        - `save_every` is the interval that each count covers, for tables that leave rows out.
        - `record` names the variables whose particles are kept at every time. By default, none.
        - In a `mode` that is not stochastic there is one particle, and steps are of `dt`.

    Returns
    -------
    xarray.Dataset
        The numbers are the same on any number of threads, and `save` and `load` keep them.

        - `log_likelihood`, by `time`: that of each time's reports given those before, with every
          constant included. Its sum is the log-likelihood of all the reports.
        - `ess`, by `time`: the effective sample size of the particles' weights.
        - `mean_NAME`, by `time`: the mean of each compartment and observation, given the reports
          up to then.
        - Each compartment, by `replicate`: the particles at the last time, all of equal weight.
          `simulate(model, initial=filtered)` resumes from them.
        - Each variable in `record`, by `replicate` and `time`: the particles at each time, given
          the reports up to then. A replicate is not a path over time.

    Warns
    -----
    StochTBWarning
        - If no particle can explain a report. Its log-likelihood is then -inf and its `ess` is 0,
          and the filter continues as if that report were empty.
        - If the estimate is rough: `ess` is under 10, and under 2% of the particles.
        - If most rows are evenly spaced, but a count covers over 1.5 times the usual interval since
          the row before it, or since the start.

    See Also
    --------
    posterior : Fit the model's parameters to the same counts.
    forecast : Forecast a district's notifications from a fitted country.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.Model("clinic", start=2022, stop=2025, dt=1 / 24)
    >>> ill = model.compartment("ill", initial=20)
    >>> onset = model.flow("onset", None, ill, 20)
    >>> found = model.flow("found", ill, None, 1.0)
    >>> reported = model.observe("reported", found.count + 0.1)
    >>> counts = {"period": ["2022Q1", "2022Q2", "2022Q3"], "reported": [4, 7, 5]}
    >>> filtered = stochtb.particle_filter(model, counts, seed=1)
    >>> filtered["log_likelihood"].shape, filtered["ill"].shape
    ((3,), (10000,))
    """
    definition = definition_of(model)
    keywords, means = split_keywords(filter_keywords(settings, particles))
    if "replicates" not in keywords and not resumes_particles(keywords):
        keywords["replicates"] = _PARTICLES
    run, reports, pauses = settings_for(
        definition, read_reports(definition, counts, sheet), keywords, means.get("threads")
    )
    check_run(definition, run)
    kept = run.record if "record" in keywords else ()
    averaged = [x.compartment for x in definition.cells] + list(definition.observations)
    run = replace(run, record=tuple(dict.fromkeys([*averaged, *kept])))
    gathered = _Gathered(definition, run, len(reports.times), list(dict.fromkeys(averaged)), kept)
    nodes = [node for name in run.record for node in definition.variables[name].nodes]
    total = len(run.scenarios) * len(reports.times)
    with (
        in_lockstep(definition, run, nodes + nodes_of(reports), means.get("threads")) as (
            plan,
            each,
        ),
        progress_bar(means.get("progress"), f"{definition.name}: reports", total) as advance,
    ):
        check_die_out(plan)
        for scenario, runs in enumerate(each):
            gathered.take(scenario, runs, reports, pauses, advance)
    _check_weights(gathered.arrays, reports, run)
    return gathered.labelled(plan, reports)


class _Gathered:
    """What a filter keeps, as arrays that begin [scenario, draw]."""

    def __init__(
        self,
        definition: Definition,
        settings: Settings,
        times: int,
        averaged: list[str],
        kept: tuple[str, ...],
    ) -> None:
        variables = recorded(definition, settings.record, settings.mode == "stochastic")
        last = [x.compartment for x in definition.cells if x.compartment not in kept]
        self._means = {f"mean_{name}": variables[name] for name in averaged}
        self._kept, self._last = ({x: variables[x] for x in names} for names in (kept, last))
        for name in {*_OWN, *self._means} & {*kept, *last, *definition.strata}:
            raise InputError(f"A filter keeps the name {name!r} for itself. Rename the model's.")
        front, particles = settings.shape[:2], settings.shape[2]
        forms: dict[str, tuple[tuple[int, ...], type]] = dict.fromkeys(_OWN, ((times,), float))
        forms |= {name: ((times, x.width), float) for name, x in self._means.items()}
        forms |= {name: ((particles, times, x.width), x.dtype) for name, x in self._kept.items()}
        forms |= {name: ((particles, x.width), x.dtype) for name, x in self._last.items()}
        working = 4 * (10 + sum(x.width for x in variables.values())) * particles
        size = 8 * prod(front) * (working + sum(prod(own) for own, _ in forms.values()))
        if exceeds_memory(size):
            raise InputError(
                f"The filter would take {show_bytes(size)} of memory and "
                f"{show_bytes(free_memory())} is free. Use fewer particles or draws, or name fewer "
                "variables in record."
            )
        self.arrays: dict[str, np.ndarray] = {
            name: np.zeros(front + own, dtype) for name, (own, dtype) in forms.items()
        }

    def take(
        self, scenario: int, runs: Lockstep, reports: Reports, pauses: Pauses, advance: Advance
    ) -> None:
        arrays = {name: array[scenario] for name, array in self.arrays.items()}
        plan, (draws, particles) = runs.plan, runs.plan.settings.shape[1:]

        def rows_of(variable: Recorded) -> list[int]:
            return [runs.rows[node] for node in variable.nodes]

        for row, found, effective, weights, ancestors in bootstrap(runs, reports, pauses):
            for draw, message in sorted(runs.failures.items()):
                raise SimulationError(out_of_range(plan.definition, plan.settings, draw) + message)
            arrays["log_likelihood"][:, row], arrays["ess"][:, row] = found, effective
            values = runs.values.reshape(-1, draws, particles)
            means = np.einsum("rdp,dp->dr", values, weights)
            for name, variable in self._means.items():
                arrays[name][:, row, variable.cells] = means[:, rows_of(variable)]
            wanted = self._kept | (self._last if row == len(reports.times) - 1 else {})
            for name, variable in wanted.items():
                own = runs.values[rows_of(variable)]
                own = own if ancestors is None else own.take(ancestors, axis=1)
                into = arrays[name][:, :, row] if name in self._kept else arrays[name]
                into[..., variable.cells] = own.T.reshape(draws, particles, -1)
            advance(1)

    def labelled(self, plan: Plan, reports: Reports) -> xr.Dataset:
        settings, coords = plan.settings, coordinates(plan, reports.times)
        sizes = {name: len(labels) for name, labels in settings.labels.items()}
        if sizes["scenario"] == 1:
            del sizes["scenario"]
            coords["scenario"] = coords["scenario"][0]
        front = {name: size for name, size in sizes.items() if name != "replicate"}
        times = {"time": len(reports.times)}
        data: dict[str, Any] = {}

        def add(name: str, dims: dict[str, int], attrs: dict[str, Any]) -> None:
            data[name] = (tuple(dims), self.arrays[name].reshape(tuple(dims.values())), attrs)

        for name, meaning in _OWN.items():
            add(name, front | times, {"long_name": meaning, "units": "1"})
        for variables, dims, more in [
            (self._means, front | times, {}),
            (self._kept, sizes | times, {}),
            (self._last, sizes, {ONLY_AT: float(reports.times[-1])}),
        ]:
            for name, variable in variables.items():
                if not variable.counts:
                    absent = np.delete(np.arange(variable.width), variable.cells)
                    self.arrays[name][..., absent] = np.nan
                add(
                    name,
                    dims | {x: len(y) for x, y in variable.axes.items()},
                    variable.attrs | more,
                )
        if len(reports.periods) == len(reports.times) and "period" not in {*data, *coords}:
            coords["period"] = ("time", list(map(str, reports.periods)))
        attrs = description(plan.definition, settings) | fit_attributes(settings.fits)
        return xr.Dataset(data, coords, attrs | {ANALYSIS: FILTER})


def _check_weights(arrays: dict[str, np.ndarray], reports: Reports, settings: Settings) -> None:
    def where(found: np.ndarray) -> str:
        rows = np.flatnonzero(found.any(axis=(0, 1)))
        filters, total = np.count_nonzero(found.any(axis=2)), prod(found.shape[:2])
        times = ", ".join(map(reports.label, rows[:10])) + ", ..." * (len(rows) > 10)
        return times + f" in {filters:,} of {total:,} filters" * (total > 1)

    impossible, ess = arrays["log_likelihood"] == -np.inf, arrays["ess"]
    if impossible.any():
        warn(
            f"No particle can explain the report for {where(impossible)}, so the log-likelihood is "
            "-inf. The filter went on as if that report were empty. Check it and the parameters, "
            "use more particles, or keep the observation's mean above 0."
        )
    if (few := ~impossible & (ess < min(_FEW, _FEW_SHARE * settings.shape[2]))).any():
        warn(
            f"Fewer than {_FEW} particles, in effect, explain the report for {where(few)}, so the "
            "log-likelihood is rough and probably too low. Use more particles, or check that "
            "report and the parameters."
        )
