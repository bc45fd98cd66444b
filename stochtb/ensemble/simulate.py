"""Run a model."""

from collections.abc import Iterable, Iterator, Mapping
from math import prod
from typing import Any

import xarray as xr

from stochtb.engine.runner import prepare
from stochtb.ensemble.dataset import check_fits, gather
from stochtb.ensemble.initial import read_initial
from stochtb.ensemble.plan import Outcome, make_plan
from stochtb.ensemble.settings import Settings, read_settings
from stochtb.ensemble.workers import Workers, progress_bar
from stochtb.errors import InputError, SimulationError
from stochtb.model.definition import Definition
from stochtb.model.model import Model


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
    return execute(definition, settings, threads, progress)


def attempt(
    model: Model, *, threads: int | None = None, progress: bool | None = None, **keywords: Any
) -> tuple[xr.Dataset, dict[int, str]]:
    """As `simulate`, but going on past draws that cannot run.

    Also returns the reason for each such draw, by its position. Its values mean nothing.
    """
    failures: dict[int, str] = {}
    result = execute(*settings_for(model, **keywords), threads, progress, failures)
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
    threads: int | None,
    progress: bool | None,
    failures: dict[int, str] | None = None,
) -> xr.Dataset:
    """Raises at the first run that fails, unless there is a dictionary to note it in."""

    def note(found: dict[int, str]) -> None:
        for draw, message in found.items():
            if failures is None:
                raise SimulationError(message)
            failures.setdefault(draw, message)

    def checked(outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
        for outcome in outcomes:
            note(outcome.failures)
            advance(outcome.block.end - outcome.block.first)
            yield outcome

    check_fits(definition, settings)
    workers = Workers(threads)
    prepare()
    with workers, progress_bar(progress, definition.name, prod(settings.shape)) as advance:
        plan = make_plan(definition, settings, workers)
        note(plan.failures)
        blocks = plan.blocks(plan.block_size(workers.threads))
        outcomes = workers.map(lambda block: plan.run(block, workers.cancelled), blocks)
        return gather(plan, checked(outcomes))
