"""A checked study with its model, whose parts are run as they are needed."""

from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from stochtb.ensemble.dataset import blank
from stochtb.ensemble.keywords import split_keywords
from stochtb.ensemble.plan import Plan
from stochtb.ensemble.settings import Settings, read_settings
from stochtb.ensemble.simulate import simulate
from stochtb.ensemble.size import worth_streaming
from stochtb.ensemble.storage.files import save
from stochtb.ensemble.storage.study_record import recording
from stochtb.errors import InputError, SimulationError, StochTBError
from stochtb.fitting.results import Fit, Posterior
from stochtb.model import checks
from stochtb.model.model import Model
from stochtb.model.parameters import resolve
from stochtb.study.analyses.sample import Sample
from stochtb.study.fits import fitted_values, open_fit
from stochtb.study.models import load_model
from stochtb.study.override import amended, model_options, override
from stochtb.study.record import check_labels, record_of
from stochtb.study.schema import Study
from stochtb.tables.draws import read_draws
from stochtb.warning import silenced

_BLANK_RUNS = 2


def open_study(study: Study, flags: dict[str, Any], *, supply_scenarios: bool = True) -> "Job":
    """The study under the command line's flags, ready to run."""
    settings = dict(flags)
    options, sets, sample = (settings.pop(key, []) for key in ("options", "parameters", "sample"))
    if sample:
        study = amended(study, "sample", sample, "--sample")
    model = study_model(study, model_options(options))
    if supply_scenarios:
        study = with_supplied_scenarios(study, model)
    return Job(override(study, model, settings, sets), model)


def study_model(study: Study, options: Mapping[str, Any]) -> Model:
    """The study's model, with `options` on top of the study's own."""
    _refuse_stray_settings(study.options, "options", known=())
    model = load_model(study.model, **{**study.options, **options})
    _refuse_stray_settings(study.parameters or {}, "parameters", model.parameters)
    _refuse_stray_settings(study.initial or {}, "initial", model.compartments)
    if isinstance(study.scenarios, dict):
        for name, values in study.scenarios.items():
            _refuse_stray_settings(values, f"scenarios.{name}", model.parameters)
    return model


def with_supplied_scenarios(study: Study, model: Model) -> Study:
    """The scenarios that the study's tables make come first, and then its own."""
    supplied: dict[str, Any] = {}
    for label, analysis in study.analyses.items():
        with naming(label):
            supplied |= analysis.scenarios(model)
    check_labels(study, [*supplied, *model.scenarios])
    if not supplied:
        return study
    own = study.scenarios or {}
    if isinstance(own, list):
        for name in own:
            checks.choice("scenario", name, [*supplied, *model.scenarios])
        own = {name: {} for name in own}
    merged = {name: supplied.get(name, {}) | own.get(name, {}) for name in supplied | own}
    return study.model_copy(update={"scenarios": merged})


class Job:
    """A model, its settings, and its result, which is run on first use."""

    def __init__(self, study: Study, model: Model, fitted: dict[str, Any] | None = None) -> None:
        """`fitted` holds the parameters after [calibrate], those that the study gave included."""
        self.study, self.model, self._fitted = study, model, fitted
        self._answers: dict[str, xr.Dataset] = {}
        _check_fit_draws(study, model)
        sample = study.analyses.get("sample")
        self.sample = sample if isinstance(sample, Sample) else None

    @cached_property
    def keywords(self) -> dict[str, Any]:
        """The keywords of `simulate`, without the sample's draws."""
        study, keywords = self.study, self.study.keywords()
        if self._fitted is not None:
            return keywords | {"parameters": self._fitted}
        values: dict[Any, Any] = {}
        if study.fit:
            size = None if study.calibrate else study.fit_draws
            values |= fitted_values(open_fit(study.fit, self.model), size)
        elif study.fit_draws and not study.calibrate:
            from stochtb.fitting.country.draws import fit_draws  # loads scipy.stats

            settings = {name: keywords[name] for name in ("seed", "threads") if name in keywords}
            values |= fit_draws(self.model, study.fit_draws, **settings)
        if study.draws:
            values |= dict(read_draws(study.draws, self.model.parameters))
        if values:
            own = resolve(self.model.parameters, study.parameters or {}, "in [parameters]")
            keywords["parameters"] = values | own
        return keywords

    def calibrate(self) -> Fit | Posterior:
        """Fit the model as the study's [calibrate] says."""
        assert self.study.calibrate
        keywords = self.keywords
        with naming("calibrate"):
            return self.study.calibrate.run(self.model, keywords)

    def after(self, fit: Fit | Posterior) -> "Job":
        """The job that runs what `calibrate` found."""
        return Job(self.study, self.model, fitted_values(fit, self.study.fit_draws))

    @cached_property
    def draws(self) -> xr.Dataset | None:
        return self.sample.draw(self.model, self.keywords.get("seed")) if self.sample else None

    @cached_property
    def result(self) -> xr.Dataset:
        return self.run()

    def run_to(self, out: str, client: Any = None) -> None:
        """Make `result` and write it. A large or long run is streamed, and so can be resumed."""
        draws = 1 if self.draws is None else self.draws.sizes["draw"]
        streamed = worth_streaming(self.model._definition(), self._settings_with({}), draws, out)
        self.result = self.run(out=out if streamed else None, client=client)
        if not streamed:
            save(self.result, out)

    def run(self, **means: Any) -> xr.Dataset:
        keywords = self.keywords | means
        with recording(record_of(self.study, self._answers)):
            if self.sample and self.draws is not None:
                return self.sample.propagate(self.model, self.draws, keywords)
            return simulate(self.model, **keywords)

    @cached_property
    def blank(self) -> xr.Dataset:
        """A result with the labels of the real one, but few runs and no work."""
        drawn = {} if self.draws is None else self.draws.isel(draw=slice(_BLANK_RUNS))
        few = self._settings_with(dict(drawn)).of_draws(slice(_BLANK_RUNS))
        if few.replicates is not None:
            few = replace(few, replicates=few.replicates[:_BLANK_RUNS])
        with recording(record_of(self.study, {})):
            return blank(Plan(self.model._definition(), few, np.empty(0), np.ones((1, 1, 1)), {}))

    def _settings_with(self, drawn: dict[Any, Any]) -> Settings:
        keywords, _ = split_keywords(self.keywords)
        keywords["parameters"] = keywords.get("parameters", {}) | drawn
        return read_settings(self.model._definition(), **keywords)

    def check(self, labels: Iterable[str]) -> None:
        """Raise now what these analyses would refuse after a long run."""
        if self.study.calibrate and self._fitted is None:
            given = self.keywords.get("parameters")
            with naming("calibrate"):
                values = self.study.calibrate.stand_in(self.model, given)
            job = Job(self.study, self.model, values)
            job.blank  # noqa: B018 (The run's settings are checked before a long fit.)
            return job.check(labels)
        with naming("sample"):
            if self.draws is not None and self.sample:
                self.sample.check_draws(self.model, self.draws, self.keywords)
        for label in labels:
            self.blank  # noqa: B018 (A fault in the settings belongs to no table.)
            # A rehearsal is too small for its warnings, or for its runs that fail, to mean much.
            with naming(label), silenced(), suppress(SimulationError):
                self.study.analyses[label].rehearse(self)

    def answer(self, label: str) -> xr.Dataset:
        if label not in self._answers:
            with naming(label):
                self._answers[label] = self.study.analyses[label].answer(self)
        return self._answers[label]


@contextmanager
def naming(label: str) -> Iterator[None]:
    """Errors say which table they come from."""
    try:
        yield
    except StochTBError as error:
        raise type(error)(f"In [{label}]: {error}") from None


def _check_fit_draws(study: Study, model: Model) -> None:
    given = study.fit is not None or model.fit is not None
    drawable = study.calibrate.method == "bayesian" if study.calibrate else given
    if study.fit_draws is not None and not drawable:
        raise InputError(
            "fit_draws needs a Bayesian fit, from `fit` or from [calibrate] with method = "
            '"bayesian", or a fitted country. Leave it out otherwise.'
        )


def _refuse_stray_settings(names: Iterable[str], table: str, known: Container[str]) -> None:
    """In TOML, a line added at the end of a file falls into the file's last table."""
    for name in names:
        if name in Study.known_keys() and name not in known:
            raise InputError(
                f"{name!r} is a setting of the whole study, but it stands in [{table}]. "
                "Move it above the file's first [table]."
            )
