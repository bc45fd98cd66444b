"""How a study writes what is varied, and the limits that a draw must meet."""

import math
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import PlainValidator

from stochtb.errors import unknown
from stochtb.study.syntax.values import BadValue, number, one_or_more, table_of, under


def entries(convert: Callable[[object], Any]) -> PlainValidator:
    """Names, a table with an entry for each, or an array that mixes the two. `true` is no entry."""

    def entry(value: object) -> Any:
        return None if value is True else convert(value)

    return one_or_more(lambda item: item if isinstance(item, str) else table_of(item, entry))


def _how(value: object) -> Any:
    if value is None or isinstance(value, str) or hasattr(value, "cdf"):
        return value
    if isinstance(value, dict):
        return distribution(value)
    if isinstance(value, list):
        return ends(value)
    raise BadValue(
        'Expected true, [low, high], { distribution = "gamma", a = 4, scale = 0.5 } or the name '
        f"of a parameter to move with, not {value!r:.60}."
    )


def ends(value: object) -> list[float]:
    if not isinstance(value, list) or len(value) != 2:
        raise BadValue(f"Expected [low, high], not {value!r:.60}.")
    low, high = (x if x in (-math.inf, math.inf) else number(x) for x in value)
    if low > high:
        raise BadValue(f"Expected [low, high], but {low} is above {high}.")
    return [low, high]


def distribution(table: Any) -> Any:
    """The name only picks from scipy's distributions, and the arguments are only numbers."""
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    known = {name: x for name, x in vars(stats).items() if isinstance(x, kinds)}
    given = dict(table)
    name = given.pop("distribution", None)
    if not isinstance(name, str):
        raise BadValue('Name one of scipy.stats, as in { distribution = "gamma", a = 4 }.')
    if name not in known:
        raise BadValue(str(unknown("distribution", name, known, "of scipy.stats")))
    family = known[name]
    shapes = (family.shapes or "").replace(",", " ").split()
    allowed = [*shapes, "loc", *(["scale"] if isinstance(family, stats.rv_continuous) else [])]
    for key in given:
        if key not in allowed:
            raise BadValue(str(unknown("argument", key, allowed, f"of {name}")))
    if missing := [shape for shape in shapes if shape not in given]:
        raise BadValue(f"The distribution {name} needs {' and '.join(missing)}.")
    arguments = {key: float(under(key, number, value)) for key, value in given.items()}
    try:
        frozen = family(**arguments)
        if not math.isnan(frozen.support()[0]):
            return frozen
    except (TypeError, ValueError, LookupError, ArithmeticError):
        pass
    raise BadValue(f"These arguments are not valid for {name}. See scipy.stats.{name}.")


Vary = Annotated[list[Any], entries(_how)]
Limits = Annotated[dict[str, Any], PlainValidator(lambda value: table_of(value, ends))]
