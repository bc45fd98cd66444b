"""Everything that a user can get wrong raises, or warns with, one of these."""

from collections.abc import Iterable
from difflib import get_close_matches


class StochTBError(Exception):
    """The base class of every error that stochtb raises on purpose.

    Examples
    --------
    >>> import stochtb
    >>> try:
    ...     stochtb.load("missing.nc")
    ... except stochtb.StochTBError as error:
    ...     print(type(error).__name__)
    FileError
    """


class ModelError(StochTBError):
    """A model is written in a way that cannot run.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.Model("example")
    >>> try:
    ...     model.flow("nowhere", None, None, rate=1.0)
    ... except stochtb.ModelError:
    ...     print("A flow needs a source or a target.")
    A flow needs a source or a target.
    """


class InputError(StochTBError):
    """An argument, setting or value is not valid.

    The message names the cause and what to do about it:

    - For an unknown name, it gives the nearest known names.
    - For a value out of bounds, or times that do not divide, it says what is allowed.
    - For a result too large for the free memory, it gives the size and what to reduce, and nothing
      is run. The memory limits of the process, its container and its batch job all count.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> try:
    ...     stochtb.simulate(model, scenarios=["standrad"])
    ... except stochtb.InputError as error:
    ...     print("'standard'" in str(error))
    True
    """


class SimulationError(StochTBError):
    """A run cannot continue.

    The causes are:

    - A rate is negative, infinite or NaN. The message gives the flow, value, time, scenario, draw
      and replicate.
    - Rate × dt is above 1 in an occupied compartment, under the linear step rule or in `"ode"` mode
      with a `dt`. The message gives the compartment, the time and a `dt` that would do.
    - `dt="auto"` can accept no step. The message gives the test that the shortest step fails.
    - A rate is too fast for adaptive steps.
    - A stochastic run would have more than 2^53 people.
    - A history has no equilibrium.
    - A Dask cluster fails. The message gives Dask's reason.

    A flow from a compartment to itself is computed, and its rate checked, only if something in
    `record` uses its count.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.Model("example", dt=1 / 12)
    >>> ill = model.compartment("ill", initial=100)
    >>> cure = model.flow("cure", ill, None, rate=52.0)
    >>> try:
    ...     stochtb.simulate(model, seed=1)
    ... except stochtb.SimulationError:
    ...     print("A month is too long a step for a stay of a week.")
    A month is too long a step for a stay of a week.
    """


class FileError(StochTBError):
    """A file cannot be read or written. The message gives the cause.

    Examples
    --------
    >>> import stochtb
    >>> try:
    ...     stochtb.load("missing.nc")
    ... except stochtb.FileError as error:
    ...     print("missing.nc" in str(error))
    True
    """


class StochTBWarning(UserWarning):
    """An input is valid, and was used, but is probably not what its author meant.

    The message says what to change. A result keeps its run's warnings in `attrs["warnings"]`.

    Examples
    --------
    Treat every such warning as an error:

    >>> import stochtb
    >>> import warnings
    >>> model = stochtb.load_model("india_inh_rif")
    >>> with warnings.catch_warnings(action="error", category=stochtb.StochTBWarning):
    ...     try:
    ...         stochtb.simulate(model, mode="ode", dt=1 / 48, tolerance=1e-6)
    ...     except stochtb.StochTBWarning:
    ...         print("With a dt, the tolerance applies only to the history.")
    With a dt, the tolerance applies only to the history.
    """


class FitWarning(StochTBWarning):
    """A `StochTBWarning` about a fit, which the fit also keeps in its `problems`."""


def unknown(kind: str, name: object, known: Iterable[str], where: str = "") -> InputError:
    """The error for a name that does not exist, with the nearest ones that do."""
    names = list(known)
    nearest = get_close_matches(str(name).lower()[:200], names, n=3)
    if nearest:
        advice = f"Did you mean {' or '.join(map(repr, nearest))}?"
    elif names:
        advice = f"Choose from {', '.join(names[:30])}{', ...' if len(names) > 30 else '.'}"
    else:
        advice = "There are none."
    return InputError(f"Unknown {kind} {name!r}{' ' if where else ''}{where}. {advice}")
