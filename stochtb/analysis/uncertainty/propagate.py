"""Run a model for many draws, and account for those that are rejected or cannot run."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stochtb.analysis.runs import base_values, mean_of_replicates, read_keywords, with_history
from stochtb.ensemble.auto_step.choose import with_step
from stochtb.ensemble.keywords import History, split_keywords
from stochtb.ensemble.settings import read_settings
from stochtb.ensemble.simulate import execute
from stochtb.ensemble.storage.provenance import attributes
from stochtb.errors import InputError, SimulationError
from stochtb.model import checks
from stochtb.model.definition import Definition
from stochtb.model.model import Model, definition_of
from stochtb.model.parameters import resolve
from stochtb.tables.draws import read_draws
from stochtb.warning import as_attributes, keeps_warnings, kept_in, warn
from stochtb.warning import keep as keep_warnings

Limits = dict[str, tuple[float, float]]


@keeps_warnings
def propagate(
    model: Model,
    draws: Any,
    *,
    keep: Mapping[str, tuple[float, float]] | None = None,
    history: History = "rerun",
    **settings: Any,
) -> xr.Dataset:
    """Run a model for many parameter draws, and keep those that run and are plausible.

    This is `simulate(model, parameters=draws)`, except that it continues past a draw that cannot
    run. In stochastic mode, a draw fails if any of its replicates does.

    Parameters
    ----------
    model : Model
        The model to run.
    draws : xarray.Dataset, pandas.DataFrame, dict or path
        What `sample` returns, `{name: values}`, or a table with a row for each draw.
    keep : dict, optional
        Limits as `{output: (low, high)}`. A draw is kept if each output is within them, ends
        included, at the last time, in every scenario and at every level of its strata. NaN is
        outside any limits. In stochastic mode the test is on the mean of the draw's replicates.
    history : {"rerun", "base"}, default "rerun"
        With "rerun", each draw starts from its own history, which is solved again but not
        refitted. With "base", all start from the state that the base values lead to. It has no
        effect if `initial` is given.
    **settings
        Passed on to `simulate`. Here `parameters` gives base values in place of the model's, for
        parameters that are not drawn.

    Returns
    -------
    xarray.Dataset
        A result that holds the kept draws under their original labels. It can be saved, loaded and
        rerun. A rerun repeats the kept draws, without these attributes:

        - `draws_tried`, `draws_kept`: the numbers of draws given and kept.
        - `draws_rejected`, `draws_failed`: the numbers outside `keep`, and that could not run.
        - `dropped_draws`: JSON that gives the reason for each lost draw, by its label.
        - `keep`, `history`, `sample_scheme`, `sample_seed`: how the draws were made and run.

    Raises
    ------
    SimulationError
        If no draw is left.

    Warns
    -----
    StochTBWarning
        If any draw is lost.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> draws = stochtb.sample(model, 20, {"self_cure_rate": (0.09, 0.11)}, seed=1)
    >>> result = stochtb.propagate(model, draws, keep={"incidence": (50, 400)}, mode="ode")
    >>> result.attrs["draws_tried"], result.attrs["draws_kept"]
    (20, 20)
    """
    definition, keywords = definition_of(model), read_keywords(settings, streams=True)
    limits, table = read_keep(definition, keep), read_draws(draws, definition.parameters)
    base = base_values(definition, keywords.get("parameters"))
    drawn = resolve(definition.parameters, {str(name): table[name] for name in table})
    if both := [name for name in drawn if name in base]:
        raise InputError(f"{both[0]!r} is in both draws and parameters. Leave it out of one.")
    keywords, started = with_history(definition, history, keywords)
    keywords, means = split_keywords(keywords | {"parameters": base | drawn})
    labels = table["draw"].to_numpy() if table.attrs["labelled"] else None
    asked = read_settings(definition, labels, **keywords)
    asked = with_step(definition, asked, means.get("threads"))
    failed: dict[int, str] = {}
    record = tuple(dict.fromkeys([*asked.record, *limits]))
    attrs: dict[str, Any] = {
        "history": started,
        "keep": "; ".join(f"{name} from {a:.10g} to {b:.10g}" for name, (a, b) in limits.items()),
    }
    keep_warnings(kept_in(getattr(draws, "attrs", {})))
    if isinstance(draws, xr.Dataset) and "scheme" in draws.attrs and "seed" in draws.attrs:
        attrs |= {f"sample_{name}": draws.attrs[name] for name in ("scheme", "seed")}

    def amend(whole: xr.Dataset) -> xr.Dataset:
        kept, counts = _sift(whole, limits, failed)
        result = whole if len(kept) == whole.sizes["draw"] else whole.isel(draw=kept)
        result = result.drop_vars(set(record) - set(asked.record))
        # A run that goes on from an unfinished one takes its seed, if it was given none.
        ran = replace(asked, seed=int(whole.attrs["seed"])) if asked.seed_drawn else asked
        # With the settings of just these draws, `rerun` repeats what the result holds.
        result.attrs = attributes(definition, ran.of_draws(kept)) | attrs | counts
        result.attrs |= as_attributes()
        for name in table.keys() & result.coords.keys():  # how each was drawn, or what it follows
            result[name].attrs.update(table[name].attrs)
        return result

    return execute(definition, replace(asked, record=record), **means, failures=failed, amend=amend)


def _sift(
    result: xr.Dataset, limits: Limits, failed: dict[int, str]
) -> tuple[np.ndarray, dict[str, Any]]:
    """The positions of the draws to keep, and the attributes that account for the others."""
    rejected = {draw: why for draw, why in _rejected(result, limits).items() if draw not in failed}
    labels = result["draw"].to_numpy()
    reasons = {int(labels[draw]): why for draw, why in sorted((failed | rejected).items())}
    kept = np.setdiff1d(np.arange(len(labels)), [*failed, *rejected])
    account = _account(labels, rejected, failed)
    if not kept.size:
        raise SimulationError(f"No draw is left. {account}")
    if reasons:
        warn(
            f"Kept {len(kept):,} of {len(labels):,} draws. {account} "
            "The attribute dropped_draws has every reason.",
        )
    return kept, {
        "draws_tried": len(labels),
        "draws_kept": len(kept),
        "draws_rejected": len(rejected),
        "draws_failed": len(failed),
        "dropped_draws": json.dumps(reasons),
    }


def read_keep(definition: Definition, keep: object) -> Limits:
    if keep is None:
        return {}
    if not isinstance(keep, Mapping):
        raise InputError(f"keep takes {{output: (low, high)}}, not {keep!r:.80}.")
    for name in keep:
        checks.choice("output", name, definition.variables, "in keep")
    return {name: checks.interval(f"keep[{name!r}]", ends) for name, ends in keep.items()}


def _rejected(result: xr.Dataset, limits: Limits) -> dict[int, str]:
    """The first limit that each draw breaks, by its position. NaN is within no limits."""
    reasons: dict[int, str] = {}
    scenarios = result["scenario"].to_numpy().tolist()
    for name, (low, high) in limits.items():
        last = mean_of_replicates(result[[name]].isel(time=-1))[name]
        values = last.transpose("draw", "scenario", ...).to_numpy()
        for place in np.argwhere(~((values >= low) & (values <= high))).tolist():
            reasons.setdefault(
                place[0],
                f"{name} ends at {values[tuple(place)]:.6g} in scenario {scenarios[place[1]]!r}, "
                f"outside {low:g} to {high:g}.",
            )
    return reasons


def _account(labels: np.ndarray, rejected: dict[int, str], failed: dict[int, str]) -> str:
    return " ".join(
        f"{len(found):,} {fate}, such as draw {labels[min(found)]}: {found[min(found)]}"
        for fate, found in [("did not pass `keep`", rejected), ("could not run", failed)]
        if found
    )
