"""How far a model is from its targets, at many points at once."""

from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from stochtb.analysis import runs
from stochtb.ensemble.dataset import Store
from stochtb.ensemble.doubts.ranges import check_ranges
from stochtb.ensemble.doubts.seasons import check_seasons
from stochtb.ensemble.doubts.steps import check_steps
from stochtb.ensemble.fitted import repeat_fits
from stochtb.ensemble.history import BeforeHistoryError
from stochtb.ensemble.keywords import DECIDING, is_auto
from stochtb.ensemble.plan import Outcome
from stochtb.ensemble.settings import Settings, read_settings
from stochtb.ensemble.simulate import drive
from stochtb.ensemble.values import check_together
from stochtb.errors import InputError
from stochtb.fitting.account import words_of
from stochtb.fitting.doubts import check_sizes, check_targets
from stochtb.fitting.predictions import Predictions
from stochtb.fitting.targets import Targets, describe, read_targets
from stochtb.fitting.unknowns import MOVES_VALUES, NOT_VALID, Unknowns
from stochtb.model import checks
from stochtb.model.display.outputs import OutputWords
from stochtb.model.model import Model, definition_of
from stochtb.tables.units import unit_of
from stochtb.warning import keep

_MOST_KNOWN = 16


class Objective(Unknowns):
    """The targets decide what is run and saved, whatever `stop`, `save_every` and `record` say."""

    def __init__(
        self,
        model: Model,
        targets: Any,
        fit: Any,
        parameters: Any = None,
        sheet: str | None = None,
        priors: Any = None,
        roughness: Any = None,
        **settings: Any,
    ) -> None:
        definition = definition_of(model)
        keywords = runs.read_keywords(settings, mode="ode")
        if isinstance(keywords["mode"], str) and keywords["mode"] == "stochastic":
            raise InputError(
                'A fit needs a run without chance: mode="ode" or "deterministic". '
                "Its parameters then serve for stochastic runs. To fit the stochastic model to "
                "reported counts, use posterior with `counts`."
            )
        if "client" in keywords:
            raise InputError("A fit's batches are too small for a cluster. Leave `client` out.")
        super().__init__(definition, fit, parameters, priors, roughness)
        read = isinstance(targets, Targets)
        targets = targets if read else read_targets(model, targets, sheet)
        self._threads = keywords.get("threads")

        shared = {n: x for n, x in keywords.items() if n in DECIDING and DECIDING[n].in_fits}
        if is_auto(shared.get("dt")):
            if str(shared["mode"]) == "deterministic":
                raise InputError(f'{MOVES_VALUES}, or use mode="ode", which chooses its own steps.')
            del shared["dt"]
        # So that no span of the model's has to suit a start or dt that the fit alone will use.
        initial_time = getattr(shared.get("initial"), "coords", {}).get("time")
        start = definition.start if initial_time is None else initial_time.to_numpy().flat[0]
        shared |= {"parameters": self.given, "save_every": shared.get("dt", definition.dt)}
        self._whole = whole = read_settings(
            definition, stop=shared.setdefault("start", start), **shared
        )
        self._aim_at(targets)
        keep([*definition.warnings, *targets.warnings])
        repeat_fits(definition, self.earlier_fits)
        check_targets(definition, targets, self.scenarios, next(iter(whole.scenarios)), whole.start)
        check_ranges(definition, self._settings)
        check_seasons(definition, self._settings)
        check_steps(definition, self._settings)
        self._check_start()
        if any(doubt.message for doubt in targets.doubts):
            check_sizes(targets, self.predict(self.start)[0])

    @property
    def units(self) -> dict[str, str]:
        """Of each output, as the targets spell it."""
        pairs = zip(self.targets.frame["output"], self.targets.names, strict=True)
        return {output: unit_of(self.definition, name) for output, name in pairs}

    @property
    def words(self) -> dict[str, OutputWords]:
        """Likewise."""
        each = zip(self.targets.frame["output"], self.targets.names, strict=True)
        return {
            output: words_of(self.definition, name, output) for output, name in dict(each).items()
        }

    def with_targets(self, targets: Targets) -> Self:
        other = copy(self)
        other._aim_at(targets)
        return other

    def _aim_at(self, targets: Targets) -> None:
        self.targets, whole = targets, self._whole
        self.scenarios = self._scenario_of_each(list(whole.scenarios))
        used = list(dict.fromkeys(self.scenarios))
        positions = [used.index(name) for name in self.scenarios]
        self._predictions = Predictions(self.definition, targets, positions, whole)
        times = self._predictions.times
        self._settings = replace(
            whole.of_scenarios(used),
            since=times.start if times.start < whole.start else None,
            stop=times.stop,
            save_every=times.save_every,
            saved_at=times.saved_at,
            record=tuple(self._predictions.definition.variables),
            draws_named=False,
        )
        # The first point of each batch that ran, which a search often asks for again.
        self._known: dict[bytes, np.ndarray] = {}

    def predict(self, points: Any) -> np.ndarray:
        """[point, target] from [point, name]. A point that cannot run gives a row of NaN."""
        points = np.asarray(points, float).reshape(-1, len(self.names))
        predicted = np.full((len(points), len(self.targets)), np.nan)
        if (valid := self.priors.valid(points)).any():
            predicted[valid] = self._surviving(points[valid])
        return predicted

    def residuals(self, points: Any) -> np.ndarray:
        """As `predict`, in standard deviations above each target."""
        return self.targets.residuals(self.predict(points))

    def misfit(self, points: np.ndarray) -> np.ndarray:
        """The `residuals`, and then the bends of any fitted trends."""
        return np.hstack([self.residuals(points), self._roughness(points)])

    def table(self, fitted: np.ndarray, **band: np.ndarray) -> pd.DataFrame:
        """The targets, with the model's values, their `residual` and `met` beside them."""
        return self.targets.frame.assign(
            scenario=self.scenarios,
            fitted=fitted,
            **band,
            residual=self.targets.residuals(fitted),
            met=self.targets.met(fitted),
        )

    def reason(self, point: np.ndarray) -> str:
        """Why a point gives NaN, or "" if it does not."""
        if not self.priors.valid(point[None])[0]:
            return NOT_VALID
        predicted, failures = self._run(point[None])
        if failures:
            return failures[0]
        for i in np.flatnonzero(~np.isfinite(predicted[0])):
            target = describe(self.targets.frame.iloc[i])
            return f"The model has no value for {target}, as when a ratio has nobody in it."
        return ""

    def _scenario_of_each(self, known: list[str]) -> list[str]:
        names = [name or known[0] for name in self.targets.frame["scenario"]]
        for name, place in zip(names, self.targets.places, strict=True):
            checks.choice("scenario", name, known, f"in r{place[1:]}")
        return names

    def _check_start(self) -> None:
        """Raise now what is wrong at every point, since `predict` would hide it."""
        settings, first = self._settings, self._predictions.times.start
        early = f"{self._predictions.earliest} needs the model's state at {first:.10g}"
        advice = "Give it a later time. Mind that a count covers the year that ends at its time."
        if settings.since is not None and settings.initial is not None:
            raise InputError(f"{early}, but `initial` is for {settings.start:g}. {advice}")
        check_together(self.definition, self.parameters(self.start), settings.scenarios)
        try:
            self.reason(self.start)
        except BeforeHistoryError:
            if settings.since is None:
                raise
            raise InputError(f"{early}, before its history begins. {advice}") from None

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
        if len(points) == 1 and (key := points.tobytes()) in self._known:
            return self._known[key][None].copy(), {}
        parameters = self.parameters(points)
        check_together(self.definition, parameters, self._settings.scenarios)
        settings = replace(self._settings, parameters=parameters, draws=np.arange(len(points)))
        store = _Predicted(settings, self._predictions, len(self.targets))
        failures: dict[int, str] = {}
        definition = self._predictions.definition
        drive(definition, store, threads=self._threads, progress=False, failures=failures)
        if 0 not in failures:
            recent = list(self._known.items())[-_MOST_KNOWN:]
            self._known = dict(recent) | {points[0].tobytes(): store.values[0].copy()}
        return store.values, failures


class _Predicted(Store):
    """Keeps only each run's values for the targets, since a fit may save at every step."""

    def __init__(self, settings: Settings, predictions: Predictions, targets: int) -> None:
        super().__init__(settings)
        self._predictions, self.values = predictions, np.empty((settings.shape[1], targets))

    def write(self, outcome: Outcome) -> None:
        scenario, first, end = outcome.block
        self._predictions.read(scenario, outcome.values, self.values[first:end])
