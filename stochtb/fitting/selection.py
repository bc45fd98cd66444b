"""The output that a target names, and the levels of it: `active[mdr]` or `active[strain=mdr]`."""

from collections.abc import Iterable, Mapping
from functools import cache

from stochtb.errors import InputError, unknown
from stochtb.model.definition import Definition
from stochtb.model.expressions.axes import Axes, cells
from stochtb.model.quantities import adds_over_levels
from stochtb.tables.grid import key
from stochtb.tables.notation import MISSING

_EVERY = {*MISSING, "all", "total"}  # in a stratum's column, unless it has such a level


def select(
    definition: Definition, text: str, columns: Mapping[str, str], place: str
) -> tuple[str, str, tuple[int, ...]]:
    """The output, its usual spelling with the levels, and the nodes that the target sums.

    `columns` holds the row's cell for each stratum that has a column of its own.
    """
    where = f"in r{place[1:]}"
    name, inside = _split(text, definition.variables, where)
    axes = definition.variables[name].axes
    if inside is not None and not axes:
        raise InputError(f"{place} asks for {text!r}, but {name!r} has no strata. Use it alone.")
    chosen: dict[str, list[str]] = {}
    labels = []
    for item in [] if inside is None else _items(inside, axes):
        stratum, level, spelling = _level(item, axes, name, place)
        chosen.setdefault(stratum, []).append(level)
        labels.append(spelling)
    for stratum, cell in columns.items():
        if cell.casefold() in _EVERY and not _alike(cell, definition.strata[stratum]):
            continue
        if stratum not in axes:
            raise InputError(
                f"{place} has {stratum}={cell!r:.60}, but {name!r} is not divided by {stratum}. "
                "Leave that cell empty, or name an output that is."
            )
        level = _spelled(cell, axes[stratum], "level", f"of {name!r} {where}")
        if stratum not in chosen:
            shared = sum(level in levels for levels in axes.values()) > 1
            labels.append(f"{stratum}={level}" if shared else level)
        if chosen.setdefault(stratum, [level]) != [level]:
            raise InputError(f"{place} has both {text!r} and {stratum}={level!r}. Keep one.")
    nodes = tuple(
        node
        for levels, node in zip(cells(axes), definition.variables[name].nodes, strict=True)
        if all(levels[stratum] in chosen[stratum] for stratum in chosen)
    )
    if not adds_over_levels(definition, nodes):
        stratum = next(x for x in axes if len(chosen.get(x, axes[x])) > 1)
        raise InputError(
            f"{place} would add up {name!r} over {stratum}, but each level has a denominator of "
            f"its own, so the sum is not the value for everyone. Name one level, as in "
            f"{name}[{axes[stratum][0]}], or give the model an output for everyone."
        )
    return name, f"{name}[{', '.join(labels)}]" if labels else name, nodes


def _split(text: str, names: Iterable[str], where: str) -> tuple[str, str | None]:
    """A name and what is in its brackets. Either can hold brackets itself."""
    opens = [i for i, letter in enumerate(text) if letter == "[" and text.endswith("]")]
    if not opens or _alike(text, names):
        return _spelled(text, names, "output", where), None
    cut = next((i for i in reversed(opens) if _alike(text[:i], names)), opens[0])
    return _spelled(text[:cut], names, "output", where), text[cut + 1 : -1]


def _items(inside: str, axes: Axes) -> list[str]:
    """Split at the commas that are not part of a level."""
    pieces = inside.split(",")
    most = 1 + max(f"{name}{x}".count(",") for name, levels in axes.items() for x in levels)

    @cache
    def rest(first: int) -> list[str] | None:
        for end in range(min(len(pieces), first + most), first, -1):
            item = ",".join(pieces[first:end])
            later = [] if end == len(pieces) else rest(end)
            if later is not None and _readings(item, axes):
                return [item, *later]
        return None

    return (rest(0) if len(pieces) < 200 else None) or pieces


def _readings(item: str, axes: Axes) -> list[tuple[str, str, str]]:
    """Each stratum and level that the text can be, with its usual spelling."""
    pairs = [(stratum, level) for stratum, levels in axes.items() for level in levels]
    for text in _alike(item, {level for _, level in pairs}):
        return [(stratum, level, level) for stratum, level in pairs if level == text]
    return [
        (stratum, level, f"{stratum}={level}")
        for i in (i for i, letter in enumerate(item) if letter == "=")
        for stratum in _alike(item[:i], axes)
        for level in _alike(item[i + 1 :], axes[stratum])
    ]


def _level(item: str, axes: Axes, name: str, place: str) -> tuple[str, str, str]:
    found, where = _readings(item, axes), f"in r{place[1:]}"
    if not found:
        stratum, _, level = item.rpartition("=")
        named = [_spelled(stratum, axes, "stratum", where)] if stratum else list(axes)
        levels = dict.fromkeys(x for s in named for x in axes[s])
        raise unknown("level", level.strip(), levels, f"of {name!r} {where}")
    if len(found) > 1:
        (stratum, level, _), strata = found[0], " and ".join(x[0] for x in found)
        raise InputError(
            f"{place} asks for {level!r}, which is a level of {strata}. "
            f"Say which, as {name}[{stratum}={level}]."
        )
    return found[0]


def _alike(text: str, known: Iterable[str]) -> list[str]:
    """The one name that the text is, whatever its letter case and spacing, or else none."""
    exact = [x for x in (text, text.strip()) if x in known][:1]
    alike = exact or [name for name in known if key(name) == key(text)]
    return alike if len(alike) == 1 else []


def _spelled(text: str, known: Iterable[str], kind: str, where: str) -> str:
    for name in _alike(text, known):
        return name
    raise unknown(kind, text.strip(), known, where)
