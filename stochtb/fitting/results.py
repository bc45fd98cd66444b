"""What a fit returns, and its NetCDF-4 file, in which nothing is pickled or executed."""

import json
import os
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stochtb.ensemble.fitted import with_fits
from stochtb.ensemble.storage.files import KIND, read_dataset, save
from stochtb.ensemble.storage.provenance import decode, encode, seed_attribute, seed_from
from stochtb.errors import FileError, InputError
from stochtb.fitting.account import Account, account_from, words_from
from stochtb.fitting.display import as_html, as_text
from stochtb.fitting.review.series import follow
from stochtb.model import checks
from stochtb.model.display.outputs import OutputWords
from stochtb.model.model import Model
from stochtb.model.schedule import Schedule
from stochtb.model.storage.validity import DAMAGE
from stochtb.numbers import counted

_USUAL_DRAWS = 1000
# A fit's parameter values, and the variables and attributes that only its kind of file has.
_Stored = tuple[dict[str, Any], dict[str, Any], dict[str, Any]]


class _Fitted(ABC):
    """Plain data, which can be saved, and which equals another of the same contents."""

    model: str
    options: dict[str, str]
    table: pd.DataFrame
    problems: list[str]
    _curves: pd.DataFrame
    _units: dict[str, str]
    _words: dict[str, OutputWords]
    _place: str

    @property
    def series(self) -> pd.DataFrame:
        """How well the fit follows each output that has targets at several times.

        It compares weighted straight lines through the targets and through the fitted values, on
        a log scale if all are positive. A series of only two times is not judged, and a fit to
        counts has no series.

        Returns
        -------
        pandas.DataFrame
            A row for each series, with its `output` and `scenario`, and these columns:

            - `targets`, `met`: how many targets it has, and how many are met.
            - `level`: how far the fit is above the targets on average, so -0.25 is 25% below.
            - `trend`, `fitted_trend`: the yearly change of the targets and of the fit, as shares.
            - `follows_level`: False if the gap in logarithms is over 0.2, or over 0.1 and clear.
            - `follows_trend`: False if that gap changes between the first time and the last by
              over 0.5, or by over 0.2 and clearly.

        Notes
        -----
        A difference is clear if it is over three standard errors. These come from the targets'
        intervals or, with five or more times, from their scatter if that is less. All of these
        limits are stochtb's own choice.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.load_model("india_inh_rif")
        >>> targets = [("incidence", 2015, 175, 140, 220), ("incidence", 2020, 170, 135, 215)]
        >>> fit = stochtb.calibrate(model, targets, "transmission_rate")
        >>> fit.series[["output", "targets", "met"]]
              output  targets  met
        0  incidence        2    2
        """
        return follow(self.table)

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the fit to a NetCDF file, for `load_fit` or for a study's `fit`.

        The file is written whole or not at all.

        Parameters
        ----------
        path : str or path
            The file to write. An earlier fit of that name is replaced.
        force : bool, default False
            Whether to replace a file even if it is not a fit.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.load_model("india_inh_rif")
        >>> targets = [("incidence", 2020, 190, 160, 226)]  # output, time, value, low, high
        >>> fit = stochtb.calibrate(model, targets, "transmission_rate")
        >>> fit.save("fit.nc")
        """
        values, data, own = self._stored()
        # A null keeps the place of a parameter whose values are in the chains.
        single = {name: None if isinstance(x, np.ndarray) else x for name, x in values.items()}
        attrs = {
            KIND: "fit",
            "model": self.model,
            "options": json.dumps(self.options),
            "parameters": json.dumps(single, default=encode),
            "problems": json.dumps(self.problems),
            "target_units": json.dumps(self._units),
            "target_words": json.dumps(self._words),
            "place": self._place,
        }
        _, estimates = self._shown()
        data |= _variables(self.table, "target") | _variables(estimates, "parameter")
        data |= _variables(self._curves, "curve")
        data["parameter"] = ("parameter", estimates.index.to_numpy(str))
        save(xr.Dataset(data, attrs=attrs | own), path, force=force)

    @abstractmethod
    def _stored(self) -> _Stored: ...

    @abstractmethod
    def _shown(self) -> tuple[str, pd.DataFrame]:
        """Its heading, and a row for each fitted parameter."""

    def _variant(self) -> str:
        options = ", ".join(f"{name}={value}" for name, value in self.options.items())
        return self.model + f" ({options})" * bool(options)

    def _account(self) -> Account:
        heading, estimates = self._shown()
        about = heading, self.model, self.options, getattr(self, "converged", True), self.problems
        frames = estimates, self.table, self._curves
        return Account(*about, *frames, self._units, words=self._words, place=self._place)

    def _travelling(self, values: dict[str, Any]) -> dict[str, Any]:
        """With those that it found known as this fit's."""
        account = self._account()
        if account.estimates.empty:
            return values
        return with_fits(values, dict.fromkeys(account.estimates.index, account.as_record()))

    def __repr__(self) -> str:
        return as_text(self._account())

    def _repr_html_(self) -> str:
        return as_html(self._account())

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _same(vars(self), vars(other))


@dataclass(frozen=True, eq=False, repr=False)
class Fit(_Fitted):
    """A least-squares fit, as `calibrate` returns it.

    It prints as tables of its parameters, series and targets, and `plot.fit` draws it.

    Attributes
    ----------
    parameters : dict
        The values that were given, with the fitted ones over them, ready for `simulate`.
    table : pandas.DataFrame
        Each target beside its `fitted` value, that value's approximate 95% interval (`fitted_low`,
        `fitted_high`), its `residual` in standard deviations, and whether it is `met`.
    problems : list of str
        What to know before using the fit, in sentences. They were also issued as warnings.
    estimates : pandas.DataFrame
        A row for each fitted parameter, with these columns:

        - `start`, `fitted`: where the search began and ended.
        - `fitted_low`, `fitted_high`: an approximate 95% interval.
        - `low`, `high`: the bounds of the search, which are not an interval.
        - `range_low`, `range_high`: its range, or the central 95% of its distribution.
        - `prior`: its prior, in words.
        - `spread_kept`: its standard deviation as a share of its prior's or, without priors, the
          width of its interval as a share of its range's.
        - `hardly_moved`: whether it keeps over 80% of that spread, and is within half a standard
          deviation of its prior's middle or, without priors, of its start.
    model : str
        The name of the model that was fitted.
    options : dict
        The options that chose the model's variant.

    Notes
    -----
    A result that is made from `parameters` records this fit in its attribute `fit`, and keeps its
    problems among its warnings. That also holds for a fit that was saved and loaded. A later fit
    that holds these values repeats their problems, and using them in a model of another name or
    other options gives a warning.

    The values are plain numbers, which are recognised as the very objects that the fit gave out.
    So `fit.parameters | {"name": 2}` keeps the link, and a report then names any fitted value that
    was replaced. Arithmetic, a DataFrame or a file of your own loses the link. To use the values
    in another process, send the fit itself.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> targets = [("incidence", 2020, 190, 160, 226)]  # output, time, value, low, high
    >>> fit = stochtb.calibrate(model, targets, "transmission_rate")
    >>> list(fit.parameters)
    ['transmission_rate']
    >>> bool(fit.table["met"].all()), fit.problems
    (True, [])
    """

    parameters: dict[str, Any]
    table: pd.DataFrame
    problems: list[str]
    estimates: pd.DataFrame = field(default_factory=pd.DataFrame)
    model: str = ""
    options: dict[str, str] = field(default_factory=dict)
    _curves: pd.DataFrame = field(default_factory=pd.DataFrame)
    _units: dict[str, str] = field(default_factory=dict)
    _poor: str = ""
    _notes: list[str] = field(default_factory=list)
    _words: dict[str, OutputWords] = field(default_factory=dict)
    _place: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "parameters", self._travelling(self.parameters))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_poor": "", "_notes": [], "_words": {}, "_place": ""} | state)
        self.__post_init__()

    def _stored(self) -> _Stored:
        judged = {"poor": self._poor, "notes": json.dumps(self._notes)} if self._notes else {}
        return self.parameters, {}, {"method": "least_squares", **judged}

    def _account(self) -> Account:
        return super()._account()._replace(poor=self._poor, notes=self._notes)

    def _shown(self) -> tuple[str, pd.DataFrame]:
        under = ", with priors" * any(self.estimates.get("prior", ()))
        return f"Least-squares fit of {self._variant()}{under}", self.estimates


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior(_Fitted):
    """A Bayesian fit, as `posterior` returns it: the draws, and whether to trust them.

    Attributes
    ----------
    model : str
        The name of the model that was fitted.
    options : dict
        The options that chose the model's variant.
    table : pandas.DataFrame
        Each target beside the median (`fitted`) and 95% interval (`fitted_low`, `fitted_high`) of
        the model's value. That interval leaves out the target's own error. In a fit to counts, each
        report stands beside the median and 95% interval that are predicted from the reports before
        it, and its `p_value`.
    diagnostics : pandas.DataFrame
        A row for each fitted parameter, with these columns:

        - `median`, `low`, `high`: its median and 95% interval.
        - `r_hat`: the rank-normalised split R-hat, across the walkers.
        - `ess_bulk`, `ess_tail`: the effective sample sizes of the bulk and of the 5% tails.
        - `autocorrelation_time`: in steps.
        - `range_low`, `range_high`, `prior`, `spread_kept`, `hardly_moved`: its prior, and how far
          the data moved it, as in the `estimates` of a `Fit`.
    converged : bool
        Whether every parameter passed every check of convergence.
    problems : list of str
        What to know before using the fit, in sentences. They were also issued as warnings.
    seed : int
        The seed that was given or drawn.
    walkers : int
        The number of chains.
    steps : int
        The steps that each walker took after the warm-up.
    runs : int
        The runs of the model, or of its filter, in the search, the warm-up and the sampling.
    particles : int
        The particles in each filter, or 0 for a fit to targets.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> targets = [("incidence", 2020, 160, 140, 183)]
    >>> fit = stochtb.posterior(model, targets, "transmission_rate", priors="ranges", seed=1)
    >>> fit.converged, fit.walkers
    (True, 32)
    >>> list(fit.diagnostics.index)
    ['transmission_rate']
    """

    model: str
    options: dict[str, str]
    table: pd.DataFrame
    diagnostics: pd.DataFrame
    converged: bool
    problems: list[str]
    seed: int
    walkers: int
    steps: int
    runs: int
    _values: dict[str, Any]  # the given values, and arrays of all the draws, walker after walker
    _log_density: np.ndarray  # [walker, step]
    particles: int = 0
    _curves: pd.DataFrame = field(default_factory=pd.DataFrame)
    _units: dict[str, str] = field(default_factory=dict)
    _words: dict[str, OutputWords] = field(default_factory=dict)
    _place: str = ""

    @property
    def parameters(self) -> dict[str, Any]:
        """The given values and 1,000 draws, or all if there are fewer, ready for `simulate`.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.load_model("india_inh_rif")
        >>> targets = [("incidence", 2020, 160, 140, 183)]
        >>> fit = stochtb.posterior(model, targets, "transmission_rate", priors="ranges", seed=1)
        >>> fit.parameters["transmission_rate"].shape
        (1000,)
        """
        return self.draws(min(_USUAL_DRAWS, self.walkers * self.steps))

    def draws(self, size: int) -> dict[str, Any]:
        """Take draws of the fitted parameters, spread evenly over all the chains.

        A result that is made from the draws, or from a slice of them, records this fit and repeats
        its problems, as it does for the `parameters` of a `Fit`.

        Parameters
        ----------
        size : int
            The number of draws, at most `walkers` × `steps`.

        Returns
        -------
        dict
            An array for each fitted parameter, and the values that were given for the others,
            ready for `simulate`.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.load_model("india_inh_rif")
        >>> targets = [("incidence", 2020, 160, 140, 183)]
        >>> fit = stochtb.posterior(model, targets, "transmission_rate", priors="ranges", seed=1)
        >>> result = stochtb.simulate(model, parameters=fit.draws(20), replicates=2, seed=1)
        >>> result.sizes["draw"]
        20
        """
        total = self.walkers * self.steps
        rows = spread_over(total, checks.whole_number("size", size, 1, total), self.seed)
        values = {n: x[rows] if isinstance(x, np.ndarray) else x for n, x in self._values.items()}
        return self._travelling(values)

    def to_arviz(self) -> Any:
        """Give every draw to ArviZ, with a chain for each walker.

        This needs `pip install 'stochtb[arviz]'`.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            `InferenceData` under ArviZ 0.x, and a `DataTree` under 1.x. Either has the groups
            `posterior` and `sample_stats`.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.load_model("india_inh_rif")
        >>> targets = [("incidence", 2020, 160, 140, 183)]
        >>> fit = stochtb.posterior(model, targets, "transmission_rate", priors="ranges", seed=1)
        >>> fit.to_arviz().posterior["transmission_rate"].dims
        ('chain', 'draw')
        """
        try:
            import arviz
        except ImportError:
            raise InputError(
                "to_arviz needs ArviZ. Install it with: pip install 'stochtb[arviz]'"
            ) from None

        shape = self.walkers, self.steps
        about = {
            "model": self.model,
            "seed": seed_attribute(self.seed),
            "inference_library": "stochtb",
        }
        coords = {"chain": np.arange(self.walkers), "draw": np.arange(self.steps)}
        if clashes := [name for name in self.diagnostics.index if name in coords]:
            raise InputError(
                f"ArviZ keeps the name {clashes[0]!r} for itself. Rename the parameter."
            )

        def group(arrays: dict[str, np.ndarray]) -> xr.Dataset:
            data = {name: (list(coords), x.reshape(shape).copy()) for name, x in arrays.items()}
            return xr.Dataset(data, coords, about)

        groups = {
            "posterior": group({name: self._values[name] for name in self.diagnostics.index}),
            "sample_stats": group({"lp": self._log_density}),
        }
        if arviz.__version__.startswith("0."):
            return arviz.InferenceData(**groups)  # type: ignore[arg-type,unused-ignore]
        # A tree takes a slash in a name for a path.
        return xr.DataTree.from_dict(
            {key: x.rename({n: str(n).replace("/", "_") for n in x}) for key, x in groups.items()}
        )

    def _stored(self) -> _Stored:
        drawn = {name: x for name, x in self._values.items() if isinstance(x, np.ndarray)}
        chains = np.stack(list(drawn.values())).reshape(len(drawn), self.walkers, self.steps)
        data = {
            "sampled": ("sampled", list(drawn)),
            "chains": (("sampled", "walker", "step"), chains),
            "log_density": (("walker", "step"), self._log_density),
        }
        attrs = {"converged": int(self.converged), "seed": str(seed_attribute(self.seed))}
        attrs |= {"particles": self.particles} if self.particles else {}
        return self._values, data, {"method": "bayesian", **attrs, "runs": self.runs}

    def _shown(self) -> tuple[str, pd.DataFrame]:
        state = "converged" if self.converged else "NOT converged"
        size = f"{self.walkers} walkers, {self.steps:,} steps each, "
        size += (
            f"{counted(self.particles, 'particle')}, " * bool(self.particles) + f"seed {self.seed}"
        )
        return f"Bayesian fit of {self._variant()}: {state} ({size})", self.diagnostics


def spread_over(total: int, size: int, seed: int) -> np.ndarray:
    """Evenly spaced rows, or all of them, shuffled so that any leading part is a sample too."""
    size = min(size, total)
    return np.random.default_rng(seed).permutation((2 * np.arange(size) + 1) * total // (2 * size))


def load_fit(path: str | os.PathLike[str]) -> Fit | Posterior:
    """Read a fit that its `save` method or `stochtb calibrate` wrote.

    Parameters
    ----------
    path : str or path
        The fit's NetCDF file.

    Returns
    -------
    Fit or Posterior
        A fit that equals the one that was saved.

    Raises
    ------
    FileError
        If the file cannot be read, is not a fit, or is damaged.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> targets = [("incidence", 2020, 190, 160, 226)]  # output, time, value, low, high
    >>> fit = stochtb.calibrate(model, targets, "transmission_rate")
    >>> fit.save("fit.nc")
    >>> stochtb.load_fit("fit.nc") == fit
    True
    """
    data = read_dataset(path, "fit")
    try:
        return _fit_from(data)
    except DAMAGE as error:
        raise FileError(
            f"Cannot read the fit in '{path}': part of it is missing or was changed. "
            "Copy it again from its source, or repeat the fit."
        ) from error


def _fit_from(data: xr.Dataset) -> Fit | Posterior:
    attrs = data.attrs
    shared: dict[str, Any] = {
        "model": str(attrs["model"]),
        "options": {name: str(x) for name, x in json.loads(attrs["options"]).items()},
        "problems": list(map(str, json.loads(attrs["problems"]))),
        "table": _frame(data, "target"),
        "_curves": _frame(data, "curve"),
        "_units": {name: str(x) for name, x in json.loads(attrs.get("target_units", "{}")).items()},
        "_words": words_from(json.loads(attrs.get("target_words", "{}"))),
        "_place": str(attrs.get("place", "")),
    }
    names = pd.Index(data["parameter"].to_numpy().tolist(), name="parameter")
    estimates = _frame(data, "parameter").set_axis(names)
    single = json.loads(attrs["parameters"])
    if attrs["method"] == "least_squares":
        values = {name: _value(x) for name, x in single.items()}
        notes = list(map(str, json.loads(attrs.get("notes", "[]"))))
        shared |= {"_poor": str(attrs.get("poor", "")), "_notes": notes}
        return Fit(parameters=values, estimates=estimates, **shared)
    if attrs["method"] != "bayesian":
        raise ValueError("the method is unknown")
    chains = data["chains"].transpose("sampled", "walker", "step")
    return Posterior(
        diagnostics=estimates,
        converged=bool(attrs["converged"]),
        seed=seed_from(attrs["seed"]),
        walkers=data.sizes["walker"],
        steps=data.sizes["step"],
        runs=int(attrs["runs"]),
        particles=int(attrs.get("particles", 0)),
        _values={
            name: chains.sel(sampled=name).to_numpy().ravel() if x is None else _value(x)
            for name, x in single.items()
        },
        _log_density=data["log_density"].to_numpy(),
        **shared,
    )


def attach_fit(model: Model, record: str) -> None:
    """Make this the record of the fit that the model's own values came from."""
    own = account_from(json.loads(record))
    found = {name: model.parameters[name].value for name in own.estimates.index}
    about = own.table, own.problems, own.estimates, own.model, own.options, own.curves, own.units
    model._fit = Fit(found, *about, own.poor, list(own.notes), dict(own.words), own.place)
    model._fit_record = record


def _value(value: Any) -> float | Schedule:
    return decode(value) if isinstance(value, dict) else float(value)


def _variables(frame: pd.DataFrame, dimension: str) -> dict[str, Any]:
    """A variable for each column, as in `target_value`."""
    return {
        f"{dimension}_{name}": (dimension, x.to_numpy(None if x.dtype.kind in "biuf" else str))
        for name, x in frame.items()
    }


def _frame(data: xr.Dataset, dimension: str) -> pd.DataFrame:
    prefix = f"{dimension}_"
    names = [name for name in map(str, data.data_vars) if name.startswith(prefix)]
    return pd.DataFrame({x.removeprefix(prefix): data[x].to_numpy().tolist() for x in names})


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    if isinstance(one, pd.DataFrame):
        return one.equals(other)
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    return bool(one == other)
