"""The keywords of `simulate`, each declared once.

Study keys, flags, the settings that a result records and those that a fit passes on are all made
from these declarations. The command line reads them for its help, so this loads nothing heavy.
"""

# ruff: noqa: RUF009 (_keyword returns a field.)
from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

from stochtb.errors import InputError
from stochtb.model.checks import choice, number, whole_number

if TYPE_CHECKING:
    import numpy as np
    import xarray as xr

    from stochtb.model.parameters import Change, Value

Mode = Literal["stochastic", "deterministic", "ode"]
StepRule = Literal["linear", "exponential"]
History = Literal["rerun", "base"]  # of the analyses that run many draws

AUTO = "auto"  # as a dt
TOLERANCE = 1e-8
_TOLERANCES = 1e-13, 1e-2  # Rounding errors are above the first.

_positive = partial(number, positive=True)


def _tolerance(name: str, given: Any) -> float:
    tolerance, (least, most) = _positive(name, given), _TOLERANCES
    if not least <= tolerance <= most:
        raise InputError(f"{name} must be from {least:g} to {most:g}, not {tolerance:g}.")
    return tolerance


def is_auto(dt: object) -> bool:
    return isinstance(dt, str) and dt == AUTO


def _step(name: str, given: Any) -> float | str:
    if isinstance(given, str) and not is_auto(given):
        raise InputError(f'{name} must be a positive number or "{AUTO}", not {given!r:.80}.')
    return AUTO if is_auto(given) else _positive(name, given)


class Keyword(NamedTuple):
    form: str  # how a study writes its value: one of study.syntax.values.FORMS, or "" if it cannot
    usage: str = ""  # its flag and the flag's placeholder, if it has one
    help: str = ""
    check: Callable[[str, Any], Any] | None = None  # gives the value to keep, or raises
    default: Any = None
    in_fits: bool = True  # False where a fit's targets decide instead


def _keyword(*parts: Any, **named: Any) -> Any:
    return field(metadata={"keyword": Keyword(*parts, **named)})


# fmt: off
@dataclass(frozen=True, eq=False, kw_only=True)
class Keywords:
    """Those that decide a run's numbers, typed as `read_settings` leaves them."""

    mode: Mode = _keyword(
        "text", "--mode MODE", "stochastic (the default), deterministic or ode.",
        partial(choice, choices=get_args(Mode)), default="stochastic")
    step_rule: StepRule = _keyword(
        "text", "--step-rule RULE", "linear (the default) or exponential.",
        partial(choice, choices=get_args(StepRule)), default="linear")
    scenarios: dict[str, dict[str, Change]] = _keyword(
        "scenarios", "--scenario NAME", "A scenario to run. Repeatable.")
    replicates: np.ndarray | range | None = _keyword(  # their labels
        "whole number", "--replicates N", "Stochastic runs of each scenario.",
        partial(whole_number, least=1, most=2**62), in_fits=False)
    seed: int | None = _keyword(
        "whole number", "--seed N", "Without one, a seed is drawn and recorded.",
        partial(whole_number, least=0))
    population: float | None = _keyword(
        "number", "--population N", "The total that the start state is scaled to.", _positive)
    start: float = _keyword(
        "number", "--start YEAR", "The first time reported.", number)
    stop: float = _keyword(
        "number", "--stop YEAR", "The last time reported.", number, in_fits=False)
    dt: float = _keyword(  # With adaptive steps, it is the model's own.
        "step", "--dt YEARS", "The step, such as 0.1 or 1/48, or auto to have it chosen.", _step)
    tolerance: float | None = _keyword(
        "number", "--tolerance ERROR", "The relative error of an ODE without dt, or a history.",
        _tolerance)
    save_every: float = _keyword(
        "number", "--save-every YEARS", "The time between saved states.", _positive,
        default=1.0, in_fits=False)
    record: tuple[str, ...] = _keyword(
        "names", "--record NAME", "A compartment, flow or output to keep. Repeatable.",
        in_fits=False)
    parameters: dict[str, Value] = _keyword(
        "parameters", "--set NAME=VALUE",
        "A parameter's value, written as in a study file. Repeatable.")
    initial: xr.DataArray | None = _keyword(  # lined up with the scenarios, draws and replicates
        "counts")


DECIDING: dict[str, Keyword] = {x.name: x.metadata["keyword"] for x in fields(Keywords)}
# The others say only how to get the numbers.
KEYWORDS = DECIDING | {
    "threads": Keyword(
        "whole number", "--threads N", "Threads to use.  [default: all available cores]"),
    "progress": Keyword(
        "switch", "--progress/--no-progress", "Show a progress bar.  [default: on a terminal]"),
    "out": Keyword(""),
    "client": Keyword(""),
}
# fmt: on


def split_keywords(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those that decide the numbers, and the others."""
    deciding = {name: value for name, value in keywords.items() if name in DECIDING}
    return deciding, {name: value for name, value in keywords.items() if name not in DECIDING}
