"""How far a model is from its targets, at many points at once."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stochtb.analysis import runs
from stochtb.analysis.uncertainty.one_way import without_draw
from stochtb.ensemble.parallel.threads import Workers
from stochtb.ensemble.plan import Plan, make_plan
from stochtb.ensemble.settings import Settings
from stochtb.ensemble.simulate import definition_of, settings_for
from stochtb.ensemble.values import check_together, in_force
from stochtb.errors import InputError, unknown
from stochtb.fitting.predictions import Readings
from stochtb.fitting.priors import read_unknowns
from stochtb.fitting.targets import Targets, describe, read_targets
from stochtb.model import checks
from stochtb.model.definition import Definition
from stochtb.model.graph import Node
from stochtb.model.model import Model

_SHARED = ("mode", "step_rule", "scenarios", "population", "start", "initial")


class Objective:
    """A point holds a value for each of `names`.

    `bounds` and `ranges` are [name, end], and a range is NaN where a parameter has none. `given`
    holds the user's `parameters`. The targets decide what is run and saved, so `stop`, `save_every`
    and `record` have no effect.
    """

    def __init__(
        self, model: Model, targets: Any, fit: Any, parameters: Any = None, **settings: Any
    ) -> None:
        self.definition = definition = definition_of(model)
        keywords = runs.read_keywords(settings, mode="ode", dt=definition.dt)
        if isinstance(keywords["mode"], str) and keywords["mode"] == "stochastic":
            raise InputError(
                'A fit needs a run without chance: mode="ode" or "deterministic". '
                "Its parameters then serve for stochastic runs."
            )
        if "client" in keywords:
            raise InputError("A fit's batches are too small for a cluster. Leave `client` out.")
        self.given = runs.base_values(definition, parameters)
        self._unknowns = unknowns = read_unknowns(definition, fit, self.given)
        self.names, self.start = unknowns.names, unknowns.start
        self.bounds, self.ranges = unknowns.bounds, unknowns.ranges
        self.targets = targets if isinstance(targets, Targets) else read_targets(model, targets)
        self._threads = keywords.get("threads")

        shared = {name: keywords[name] for name in _SHARED if name in keywords}
        # So that no span of the model's has to suit a start or dt that the fit alone will use.
        initial_time = getattr(shared.get("initial"), "coords", {}).get("time")
        start = definition.start if initial_time is None else initial_time.to_numpy().flat[0]
        self._start = checks.number("start", shared.setdefault("start", start))
        dt = keywords["dt"]
        _, whole = settings_for(
            model, parameters=self.given, stop=self._start, dt=dt, save_every=dt, **shared
        )
        self._scenarios = self._scenario_of_each(list(whole.scenarios))
        used = list(dict.fromkeys(self._scenarios))
        positions = [used.index(name) for name in self._scenarios]
        self._readings = Readings(definition, self.targets, positions, self._start, dt)
        initial = whole.initial
        if initial is not None and "scenario" in initial.dims:
            initial = initial.sel(scenario=used)
        self._settings = replace(
            whole,
            scenarios={name: whole.scenarios[name] for name in used},
            initial=initial,
            record=tuple(self._readings.definition.variables),
        )
        # Scenarios take effect at this definition's start.
        self._stepped = replace(self._readings.definition, start=max(self._start, definition.start))
        self._settled = replace(definition, history=replace(definition.history, equilibrium={}))
        self._check_start()

    def predict(self, points: Any) -> np.ndarray:
        """[point, target] from [point, name]. A point that cannot run gives a row of NaN."""
        points = np.asarray(points, float).reshape(-1, len(self.names))
        predicted = np.full((len(points), len(self.targets)), np.nan)
        if (valid := self._unknowns.valid(points)).any():
            predicted[valid] = self._surviving(points[valid])
        return predicted

    def residuals(self, points: Any) -> np.ndarray:
        """As `predict`, in standard deviations above each target."""
        return self.targets.residuals(self.predict(points))

    def table(self, point: Any) -> pd.DataFrame:
        """The targets with `fitted`, `residual` and `met` beside them."""
        fitted = self.predict(point)[0]
        return self.targets.frame.assign(
            scenario=self._scenarios,
            fitted=fitted,
            residual=self.targets.residuals(fitted),
            met=self.targets.met(fitted),
        )

    def parameters(self, points: Any) -> dict[str, Any]:
        """For `simulate`, the given ones included: numbers for one point, arrays for several."""
        values = self._unknowns.values(np.atleast_2d(np.asarray(points, float)))
        single = np.ndim(points) == 1
        return self.given | {name: float(x[0]) if single else x for name, x in values.items()}

    def reason(self, point: np.ndarray) -> str:
        """Why a point gives NaN, or "" if it does not."""
        if not self._unknowns.valid(point[None])[0]:
            return "A value is outside its bounds, or shares sum to more than 1."
        predicted, failures = self._run(point[None])
        if failures:
            return without_draw(failures[0])
        for i in np.flatnonzero(~np.isfinite(predicted[0])):
            target = describe(self.targets.frame.iloc[i])
            return f"The model has no value for {target}, as when a ratio has nobody in it."
        return ""

    def _scenario_of_each(self, known: list[str]) -> list[str]:
        names = [name or known[0] for name in self.targets.frame["scenario"]]
        for name, place in zip(names, self.targets.places, strict=True):
            if name not in known:
                raise unknown("scenario", name, known, f"in r{place[1:]}")
        return names

    def _check_start(self) -> None:
        """Raise now what is wrong at every point, since `predict` would hide it."""
        first = self._readings.times.start
        early = f"{self._readings.earliest} needs the model's state at {first:.10g}"
        advice = "Give it a later time. Mind that a count covers the year that ends at its time."
        if first < self._start and self._settings.initial is not None:
            raise InputError(f"{early}, but `initial` is for {self._start:g}. {advice}")
        try:
            self.reason(self.start)
        except InputError as error:
            if first < self._start and "where the model's history begins" in str(error):
                raise InputError(f"{early}, before its history begins. {advice}") from None
            raise InputError(without_draw(str(error))) from None

    def _surviving(self, points: np.ndarray) -> np.ndarray:
        """A few faults, such as a negative initial count, stop a whole batch. Halve it then."""
        try:
            predicted, failures = self._run(points)
        except InputError:
            if len(points) == 1:
                return np.full((1, len(self.targets)), np.nan)
            return np.concatenate([self._surviving(half) for half in np.array_split(points, 2)])
        predicted[list(failures)] = np.nan
        predicted[~np.isfinite(predicted).all(axis=1)] = np.nan
        return predicted

    def _run(self, points: np.ndarray) -> tuple[np.ndarray, dict[int, str]]:
        parameters = self.parameters(points)
        check_together(self.definition, parameters, self._settings.scenarios)
        settings = replace(self._settings, parameters=parameters, draws=np.arange(len(points)))
        predicted = np.empty((len(points), len(self.targets)))
        with Workers(self._threads) as workers:
            plan = self._plan(settings, workers)
            failures = dict(plan.failures)
            blocks = plan.blocks(plan.block_size(workers))
            for block, saved, faults in workers.map(plan.run, blocks):
                self._readings.read(block.scenario, saved, predicted[block.first : block.end])
                failures = faults | failures
        return predicted, failures

    def _plan(self, settings: Settings, workers: Workers) -> Plan:
        """`settings` begin at the start, but the run may have to begin before it."""
        past, run = self.definition, replace(settings, times=self._readings.times)
        early = run.times.start < self._start
        if early and self._start == past.start and _starts_at_equilibrium(past):
            past, run = self._settled, _held_at_equilibrium(past, run)
        if settings.population is None or not early:
            return replace(make_plan(past, run, workers), definition=self._stepped)
        # `population` is the total at the start, however the population grew until then.
        scaled = make_plan(self.definition, settings, workers)
        plan = make_plan(past, replace(run, population=None), workers)
        state, failures = plan.state * scaled.scale[..., None], scaled.failures | plan.failures
        return Plan(self._stepped, run, state, scaled.scale, failures)


def _starts_at_equilibrium(definition: Definition) -> bool:
    history = definition.history
    at_start = definition.nodes[history.start] == Node("number", value=definition.start)
    return history.equilibrium is not None and at_start and not history.moves


def _held_at_equilibrium(definition: Definition, run: Settings) -> Settings:
    """Give the model a past in which the equilibrium's own values hold until the start."""
    held = definition.history.equilibrium or {}
    values = in_force(definition, run.parameters)
    released: dict[str, Any] = {name: values[name] for name in held}
    scenarios = {name: released | changes for name, changes in run.scenarios.items()}
    return replace(run, parameters=run.parameters | held, scenarios=scenarios)
