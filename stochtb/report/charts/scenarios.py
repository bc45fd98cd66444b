"""Which scenarios a chart shows, and how each looks."""

from typing import Any

import xarray as xr

from stochtb.analysis.arguments import names_in
from stochtb.ensemble.storage.provenance import origin_if_any
from stochtb.model.checks import read_names

# Okabe and Ito's colours less yellow, then some of Paul Tol's. Both sets are made for colour-blind
# readers, but no twelve colours are enough alone, so each scenario has a marker too.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"),
    *("#882255", "#999933", "#332288", "#888888", "#663300"),
)
_MARKERS = "os^DvPX*<>p"  # eleven, so that colour and marker recur together only after 132


def with_scenarios(result: xr.Dataset) -> xr.Dataset:
    """The result, with a name for its runs if they have lost their scenario."""
    named = "scenario" in result.coords or "scenario" in result.dims
    return result if named else result.assign_coords(scenario="all runs")


def chosen(result: xr.Dataset, scenarios: Any) -> list[str]:
    known = names_in(result)
    return known if scenarios is None else read_names(scenarios, known, "scenario")


def looks(result: xr.Dataset) -> dict[str, dict[str, Any]]:
    """By a scenario's place in the run that made the result, which a selection does not change."""
    origin = origin_if_any(result.attrs)
    run = origin[1].scenarios if origin else {}
    return {
        name: {"color": COLOURS[i % len(COLOURS)], "marker": _MARKERS[i % len(_MARKERS)]}
        for i, name in enumerate(dict.fromkeys([*run, *names_in(result)]))
    }


def marks(times: int, position: int) -> dict[str, Any]:
    """About six markers to a line, staggered so that lines which coincide can all be seen."""
    every = max(1, times // 6)
    return {"markevery": slice(position % every, None, every), "markersize": 5}
