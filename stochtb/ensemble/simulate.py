"""Run a model."""

import os
from collections.abc import Callable, Iterable, Mapping
from math import prod
from typing import TYPE_CHECKING, Any

import xarray as xr

from stochtb.ensemble.dataset import InMemory
from stochtb.ensemble.initial import read_initial
from stochtb.ensemble.parallel.dask import Cluster
from stochtb.ensemble.parallel.threads import Workers, progress_bar
from stochtb.ensemble.plan import make_plan
from stochtb.ensemble.settings import Settings, read_settings
from stochtb.errors import InputError, SimulationError
from stochtb.model.definition import Definition
from stochtb.model.model import Model

if TYPE_CHECKING:
    from stochtb.ensemble.storage.resume import Unfinished


def simulate(
    model: Model,
    *,
    mode: str = "stochastic",
    step_rule: str = "linear",
    scenarios: Iterable[str] | Mapping[str, Mapping[str, Any]] | None = None,
    parameters: Any = None,
    replicates: int | None = None,
    seed: int | None = None,
    population: float | None = None,
    start: float | None = None,
    stop: float | None = None,
    dt: float | None = None,
    save_every: float = 1.0,
    initial: Mapping[str, Any] | xr.Dataset | None = None,
    record: Iterable[str] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
) -> xr.Dataset:
    """Run a model, and return its compartments and outputs as a labelled dataset.

    mode: "stochastic" (whole people), "deterministic" (each draw replaced by its mean) or "ode".
    step_rule: the chance of leaving is rate × dt if "linear", 1 − exp(−rate × dt) if "exponential".
    scenarios: names of the model's scenarios, or {name: {parameter: value}}. By default, all.
    parameters: {name: value}. Equal-length arrays, a table or its file make a `draw` dimension.
    replicates: stochastic runs of each scenario and draw. By default 100, or those of `initial`.
    seed: any non-negative integer. Without one, a seed is drawn and recorded.
    population: the total that the start state is scaled to. Fixed numbers of births scale too.
    start, stop, dt, save_every: in years. dt must divide save_every, and that the span.
    initial: {compartment: count}, or one time of an earlier result. It replaces the history.
    record: names of the compartments, flows and outputs to keep. By default, all but flows.
    threads: by default, the cores that this process may use. They never change the numbers.
    progress: whether to show a bar. By default, only on a terminal.
    out: a NetCDF file to stream to. The result then reads from it only what is used. If the run is
        interrupted, the same call goes on where it stopped.
    client: a dask.distributed.Client, whose workers take the place of the threads.
    """
    definition, settings = settings_for(
        model,
        mode=mode,
        step_rule=step_rule,
        scenarios=scenarios,
        parameters=parameters,
        replicates=replicates,
        seed=seed,
        population=population,
        start=start,
        stop=stop,
        dt=dt,
        save_every=save_every,
        initial=initial,
        record=record,
    )
    return execute(definition, settings, threads=threads, progress=progress, out=out, client=client)


def split_keywords(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those of `simulate` that decide the numbers, and those that say only how to get them."""
    means = {
        key: x for key, x in keywords.items() if key in ("threads", "progress", "out", "client")
    }
    return {key: x for key, x in keywords.items() if key not in means}, means


def attempt(model: Model, **keywords: Any) -> tuple[xr.Dataset, dict[int, str]]:
    """As `simulate`, but going on past draws that cannot run.

    Also returns the reason for each such draw, by its position. Its values mean nothing.
    """
    failures: dict[int, str] = {}
    settings, means = split_keywords(keywords)
    result = execute(*settings_for(model, **settings), **means, failures=failures)
    return result, dict(sorted(failures.items()))


def definition_of(model: Model) -> Definition:
    if not isinstance(model, Model):
        advice = f"Load it with load_model({model!r})." if isinstance(model, str) else ""
        raise InputError(f"Expected a stochtb.Model, not {model!r:.60}. {advice}".strip())
    return model._definition()


def settings_for(model: Model, initial: Any = None, **keywords: Any) -> tuple[Definition, Settings]:
    definition = definition_of(model)
    state = None if initial is None else read_initial(definition, initial)
    return definition, read_settings(definition, initial=state, **keywords)


def execute(
    definition: Definition,
    settings: Settings,
    *,
    threads: int | None = None,
    progress: bool | None = None,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
    failures: dict[int, str] | None = None,
    amend: Callable[[xr.Dataset], xr.Dataset] | None = None,
) -> xr.Dataset:
    """Raises at the first run that fails, unless there are `failures` to note it in.

    `amend` changes the whole result before it is returned or takes its place at `out`.
    """

    def note(found: dict[int, str]) -> None:
        for draw, message in found.items():
            if failures is None:
                store.abandon()
                raise SimulationError(message)
            failures.setdefault(draw, message)

    workers = Workers(threads) if client is None else Cluster(client)
    if out is None:
        store: InMemory | Unfinished = InMemory(definition, settings)
    else:
        from stochtb.ensemble.storage import resume  # loads h5py

        store = resume.Unfinished(definition, settings, out)
    with store:
        with workers, progress_bar(progress, definition.name, prod(settings.shape)) as advance:
            plan = make_plan(definition, store.settings, workers)
            note(plan.failures)
            note(store.failures)
            store.begin(plan)
            advance(store.done)
            run = plan.run if client is None else plan.run_to_send
            for outcome in workers.map(run, plan.blocks(plan.block_size(workers), store.done)):
                note(outcome.failures)
                store.write(outcome)
                advance(outcome.block.end - outcome.block.first)
        return store.finish(amend)
