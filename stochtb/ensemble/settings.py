"""Everything that decides a run's numbers, checked."""

import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from stochtb.engine.layout import MOST_PEOPLE
from stochtb.engine.runner import MODES
from stochtb.ensemble.times import Times
from stochtb.ensemble.values import (
    Scenarios,
    check_together,
    labels_of,
    read_parameters,
    read_scenarios,
)
from stochtb.errors import InputError, unknown
from stochtb.model import checks
from stochtb.model.definition import Definition
from stochtb.model.parameters import Value

_REPLICATES = 100
Labels = np.ndarray | range


@dataclass(frozen=True, eq=False)
class Settings:
    mode: str
    step_rule: str
    scenarios: Scenarios
    parameters: dict[str, Value]
    draws: np.ndarray | None  # their labels, if there is such a dimension
    replicates: Labels | None
    seed: int | None
    population: float | None
    times: Times
    initial: xr.DataArray | None  # lined up with the scenarios, draws and replicates
    record: tuple[str, ...]
    seed_drawn: bool = False  # because none was given

    @property
    def labels(self) -> dict[str, Any]:
        """The dimensions that tell runs apart."""
        given = {"scenario": list(self.scenarios), "draw": self.draws, "replicate": self.replicates}
        return {name: labels for name, labels in given.items() if labels is not None}

    @property
    def shape(self) -> tuple[int, int, int]:
        """Scenarios, draws and replicates, with 1 for a dimension that is absent."""
        draws, replicates = (1 if x is None else len(x) for x in (self.draws, self.replicates))
        return len(self.scenarios), draws, replicates


def read_settings(
    definition: Definition,
    *,
    mode: str = "stochastic",
    step_rule: str = "linear",
    scenarios: Any = None,
    parameters: Any = None,
    replicates: Any = None,
    seed: Any = None,
    population: Any = None,
    start: Any = None,
    stop: Any = None,
    dt: Any = None,
    save_every: Any = 1.0,
    initial: xr.DataArray | None = None,
    record: Any = None,
) -> Settings:
    """Check the keywords of `simulate`, and fill in their defaults."""
    for what, value, choices in [
        ("mode", mode, list(MODES)),
        ("step_rule", step_rule, ["linear", "exponential"]),
    ]:
        if not isinstance(value, str) or value not in choices:
            raise unknown(what, value, choices)
    stochastic = mode == "stochastic"
    if initial is not None and scenarios is None and initial.sizes.get("scenario", 1) > 1:
        scenarios = initial["scenario"].to_numpy().tolist()
    if initial is not None and start is None and "time" in initial.coords:
        start = initial["time"].item()
    chosen = read_scenarios(definition, scenarios)
    values, draws = read_parameters(definition, parameters)
    check_together(definition, values, chosen)
    if replicates is not None:
        replicates = checks.whole_number("replicates", replicates, 1, 2**62)
    drawn = stochastic and seed is None
    seed = secrets.randbits(63) if seed is None else checks.whole_number("seed", seed, 0)
    if population is not None:
        checks.number("population", population, positive=True)
        if stochastic:
            checks.whole_number("In stochastic mode, population", population, 1, int(MOST_PEOPLE))
    labels: Labels | None = range(replicates or _REPLICATES) if stochastic else None
    if initial is not None:
        initial = _line_up_draws(_line_up_scenarios(initial, list(chosen)), draws)
        labels = _replicates_of(initial, replicates, labels)
        if draws is not None and "draw" in initial.dims:
            draws = labels_of(initial["draw"], "initial")
    return Settings(
        mode,
        step_rule,
        chosen,
        values,
        draws,
        labels,
        seed if stochastic else None,
        None if population is None else float(population),
        Times.checked(
            definition.start if start is None else start,
            definition.stop if stop is None else stop,
            definition.dt if dt is None else dt,
            1.0 if save_every is None else save_every,
        ),
        initial,
        _read_record(definition, record),
        drawn,
    )


def _read_record(definition: Definition, record: Any) -> tuple[str, ...]:
    if record is None:
        return tuple(name for name, x in definition.variables.items() if x.kind != "flow")
    names = (
        list(record) if isinstance(record, Iterable) and not isinstance(record, str) else [record]
    )
    if not names:
        raise InputError("record is empty. Name a compartment, flow or output, or leave it out.")
    for name in names:
        if not isinstance(name, str) or name not in definition.variables:
            raise unknown("compartment, flow or output", name, definition.variables, "in record")
    return tuple(dict.fromkeys(map(str, names)))


def _line_up_scenarios(initial: xr.DataArray, names: list[str]) -> xr.DataArray:
    """Scenarios go on from their namesakes. A single state is a start for all of them."""
    if initial.sizes.get("scenario", 1) == 1:
        return initial.isel(scenario=0, missing_dims="ignore").drop_vars(
            "scenario", errors="ignore"
        )
    known = initial["scenario"].to_numpy().tolist()
    for name in names:
        if name not in known:
            raise InputError(
                f"initial has a state for each of {known}, but none for {name!r}. To start every "
                f"scenario from one of them, select it: .sel(scenario={known[0]!r})."
            )
    return initial.isel(scenario=[known.index(name) for name in names])


def _line_up_draws(initial: xr.DataArray, draws: np.ndarray | None) -> xr.DataArray:
    if "draw" not in initial.dims:
        return initial
    if draws is None or len(draws) != initial.sizes["draw"]:
        raise InputError(
            f"initial has {initial.sizes['draw']:,} draws, and parameters "
            f"{0 if draws is None else len(draws):,}. Pass the arrays of parameters that belong "
            "to those draws, or select one draw."
        )
    if np.array_equal(np.sort(initial["draw"]), np.sort(draws)) and np.any(np.diff(draws) != 1):
        return initial.sel(draw=draws)
    return initial


def _replicates_of(
    initial: xr.DataArray, asked: int | None, labels: Labels | None
) -> Labels | None:
    """Replicates that go on keep their labels, and with them their random numbers."""
    if "replicate" not in initial.dims:
        alone = asked == 1 and labels is not None and "replicate" in initial.coords
        return labels_of(initial["replicate"], "initial") if alone else labels
    if labels is None:
        raise InputError(
            "initial has replicates, which only a stochastic run can go on from. "
            "Select one, or take their mean."
        )
    if asked not in (None, initial.sizes["replicate"]):
        raise InputError(
            f"initial has {initial.sizes['replicate']:,} replicates, but replicates={asked:,}. "
            "Leave that out, or select one replicate as the start for all."
        )
    return labels_of(initial["replicate"], "initial")
