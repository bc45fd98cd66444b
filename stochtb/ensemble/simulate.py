"""Run a model."""

import os
from collections.abc import Callable, Iterable, Mapping
from math import prod
from typing import TYPE_CHECKING, Any, Literal

import xarray as xr

from stochtb.ensemble.auto_step.choose import with_step
from stochtb.ensemble.dataset import InMemory, Store
from stochtb.ensemble.doubts.die_out import check_die_out
from stochtb.ensemble.doubts.place import check_place
from stochtb.ensemble.doubts.ranges import check_ranges, out_of_range
from stochtb.ensemble.doubts.scenarios import check_scenarios
from stochtb.ensemble.doubts.seasons import check_seasons
from stochtb.ensemble.doubts.span import check_span
from stochtb.ensemble.doubts.steps import check_steps
from stochtb.ensemble.fitted import repeat_fits
from stochtb.ensemble.keywords import Mode, StepRule, split_keywords
from stochtb.ensemble.parallel.dask import Cluster
from stochtb.ensemble.parallel.progress import progress_bar
from stochtb.ensemble.parallel.threads import Workers
from stochtb.ensemble.plan import Plan, make_plan
from stochtb.ensemble.settings import Settings, read_settings
from stochtb.errors import SimulationError
from stochtb.model.definition import Definition
from stochtb.model.model import Model, definition_of
from stochtb.warning import keep, keeps_warnings

if TYPE_CHECKING:
    from stochtb.ensemble.storage.resume import Unfinished


@keeps_warnings
def simulate(
    model: Model,
    *,
    mode: Mode = "stochastic",
    step_rule: StepRule = "linear",
    scenarios: Iterable[str] | Mapping[str, Mapping[str, Any]] | None = None,
    parameters: Any = None,
    replicates: int | None = None,
    seed: int | None = None,
    population: float | None = None,
    start: float | None = None,
    stop: float | None = None,
    dt: float | Literal["auto"] | None = None,
    tolerance: float | None = None,
    save_every: float = 1.0,
    initial: Mapping[str, Any] | xr.Dataset | None = None,
    record: Iterable[str] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
) -> xr.Dataset:
    """Run a model, and return its compartments and outputs as a labelled dataset.

    Parameters
    ----------
    model : Model
        A model from `load_model`, or one of your own.
    mode : {"stochastic", "deterministic", "ode"}, default "stochastic"
        `"stochastic"` moves whole people at random, in fixed steps. `"deterministic"` takes the
        same steps with each random number of people replaced by its mean. `"ode"` solves the same
        rates as differential equations.
    step_rule : {"linear", "exponential"}, default "linear"
        The probability of leaving a compartment in one step is rate × dt if `"linear"`, and
        1 − exp(−rate × dt) if `"exponential"`. It has no effect in `"ode"` mode.
    scenarios : list of str or mapping, optional
        Names of the model's scenarios, or `{name: {parameter: value}}`. A value is a number, a
        `Schedule`, a `Multiply`, or a mapping of these by level. By default, all the model's
        scenarios are run, or one called `baseline` if it has none.
    parameters : mapping, DataFrame or path, optional
        Values to use in place of the model's, in its history and in every scenario, as
        `{name: value}`. A value is a number, a `Schedule`, a mapping by level, or an array with
        one value for each draw. Arrays must be equally long: they make a `draw` dimension, and
        each becomes a coordinate along it. A table, or its file, with a row for each draw does
        the same with its columns.
    replicates : int, optional
        The number of runs of each scenario and draw, in stochastic mode only. The default is 100,
        or the replicates that `initial` has.
    seed : int, optional
        Any non-negative integer, used in stochastic mode only. By default a seed is drawn, and
        recorded in `result.attrs["seed"]`.
    population : float, optional
        The total to which the start state is scaled, however that state was found. Fixed numbers
        of arrivals, such as births, are scaled by the same factor. In stochastic mode it is a
        whole number, at most 2^53. By default nothing is scaled.
    start, stop : float, optional
        The first and last times reported, in years. By default, the model's own.
    dt : float or "auto", optional
        The time step, in years, which must divide `save_every`. `"auto"` takes the longest step
        that is safe, and within 1% of the ODE, for this call's values. The default is the model's
        own step. In `"ode"` mode, both the default and `"auto"` give adaptive steps.
    tolerance : float, optional
        The relative error allowed in each adaptive step of an ODE or a history, from 1e-13 to
        0.01. The default is 1e-8.
    save_every : float, default 1.0
        The years between reported times. It must divide `stop - start`.
    initial : mapping or xarray.Dataset, optional
        The start state: `{compartment: count}`, with 0 wherever no count is given; one time of an
        earlier result; or a result of `particle_filter`. No history is then solved. By default
        the run starts from the end of the model's history.
    record : list of str, optional
        The compartments, flows and outputs to keep. A flow is kept as its count. By default, all
        compartments and outputs are kept.
    threads : int, optional
        The number of threads that share the runs. By default, one for each core that this process
        may use.
    progress : bool, optional
        Whether to show a progress bar on standard error. By default, only on a terminal.
    out : str or path, optional
        A NetCDF file to stream the result to, in place of holding it in memory. The result then
        reads from the file only what is used, and an interrupted run resumes when the same call
        is repeated.
    client : dask.distributed.Client, optional
        A Dask client, whose workers take the place of the threads.

    Returns
    -------
    xarray.Dataset
        One variable for each recorded name, by `scenario`, `time` and its own strata. There is
        also a `replicate` dimension in stochastic mode, and a `draw` dimension if `parameters`
        has arrays.

    Raises
    ------
    InputError
        If a name or value is not valid, or the result would not fit in memory without `out`.
    SimulationError
        If the run cannot continue, for instance because rate × dt passes 1.
    FileError
        If `out` cannot be written, is another kind of file, has too little room, or is in use by
        another run.

    Warns
    -----
    StochTBWarning
        If an input is valid but probably not what was meant.

    See Also
    --------
    save : Write the result to a file.
    rerun : Repeat a saved run.

    Notes
    -----
    Within one release, a replicate's path depends on the seed, the number of its draw and its own
    number. It does not depend on `threads`, `record`, `save_every`, or the other replicates and
    scenarios in the run. NumPy's global generator is not used.

    Ctrl-C stops a run. `simulate` can be called from several threads at once, and from processes
    forked after a run.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> scenarios = ["standard", "tb_rif_high"]
    >>> result = stochtb.simulate(model, scenarios=scenarios, replicates=20, seed=1)
    >>> dict(result["incidence"].sizes)
    {'scenario': 2, 'replicate': 20, 'time': 11}

    Solve the ODE for three values of a parameter:

    >>> draws = {"self_cure_rate": [0.08, 0.1, 0.12]}
    >>> result = stochtb.simulate(model, mode="ode", scenarios=["standard"], parameters=draws)
    >>> result["incidence"].dims
    ('scenario', 'draw', 'time')
    """
    keywords, means = split_keywords(locals())
    definition = definition_of(means.pop("model"))
    return execute(definition, read_settings(definition, **keywords), **means)


def execute(
    definition: Definition,
    settings: Settings,
    *,
    out: str | os.PathLike[str] | None = None,
    amend: Callable[[xr.Dataset], xr.Dataset] | None = None,
    **means: Any,
) -> xr.Dataset:
    """The result of `drive`. `amend` changes it before it is returned or put at `out`."""
    settings = with_step(definition, settings, means.get("threads"))
    check_run(definition, settings)
    store: InMemory | Unfinished
    if out is None:
        store = InMemory(definition, settings)
    else:
        from stochtb.ensemble.storage import resume  # loads h5py

        store = resume.Unfinished(definition, settings, out)
    with store:
        drive(definition, store, **means, check=check_die_out)
        return store.finish(amend)


def check_run(definition: Definition, settings: Settings) -> None:
    """Give every warning that the settings alone call for."""
    keep(definition.warnings)
    repeat_fits(definition, settings.fits)
    for check in (
        check_place,
        check_ranges,
        check_scenarios,
        check_seasons,
        check_span,
        check_steps,
    ):
        check(definition, settings)


def drive(
    definition: Definition,
    store: Store,
    *,
    threads: int | None = None,
    progress: bool | None = None,
    client: Any = None,
    failures: dict[int, str] | None = None,
    check: Callable[[Plan], None] = lambda _: None,
) -> None:
    """Run a model to its end: plan the store's settings, and hand it each block in order.

    It raises at the first run that fails, unless there are `failures` to note the reason in, by
    the position of the draw. The values of such a draw mean nothing. `check` sees the plan first.
    """

    def note(found: dict[int, str]) -> None:
        for draw, message in found.items():
            if failures is None:
                store.abandon()
                raise SimulationError(out_of_range(definition, store.settings, draw) + message)
            failures.setdefault(draw, message)

    workers, runs = Workers(threads) if client is None else Cluster(client), store.settings.shape
    with workers, progress_bar(progress, definition.name, prod(runs)) as advance:
        plan = make_plan(definition, store.settings, workers)
        note(plan.failures)
        note(store.failures)
        check(plan)
        store.begin(plan)
        advance(store.done)
        run = plan.run if client is None else plan.run_to_send
        for outcome in workers.map(run, plan.blocks(plan.block_size(workers), store.done)):
            note(outcome.failures)
            store.write(outcome)
            advance(outcome.block.end - outcome.block.first)
