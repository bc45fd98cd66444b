"""A kernel's fault in words: what, where and what to do."""

from math import ceil

from stochtb.engine import layout
from stochtb.engine.runner import Fault
from stochtb.model.definition import Definition, label
from stochtb.numbers import show_step


def explain(definition: Definition, fault: Fault, where: str, dt: float, save_every: float) -> str:
    arrow = definition.arrows[fault.arrow]
    flow, when = label(arrow.flow, arrow.levels), f"at time {fault.time:.10g} {where}".strip()
    if fault.kind == layout.BAD_RATE:
        return (
            f"The rate of the flow {flow} is {fault.value:.6g} {when}. A rate must be finite and "
            "at least 0. Check the parameters that it is made from."
        )
    if fault.kind == layout.TOO_MANY:
        return (
            f"The flow {flow} involves too many people {when}: counts are exact only up to 2**53. "
            "Check its rate, or use a smaller population."
        )
    cell = definition.cells[arrow.source]
    return (
        f"{label(cell.compartment, cell.levels)} empties at {fault.value:.4g} per year {when}, "
        f"too fast for dt={show_step(dt)}. "
        f"Use dt={show_step(_step_for(fault.fastest, save_every))} or smaller."
    )


def _step_for(rate: float, save_every: float) -> float:
    """A step that divides the time between saves, and in a year's case into whole months."""
    unit = 12 if rate * save_every > 6 and save_every == round(save_every) else 1
    return save_every / (unit * ceil(min(rate * save_every, 1e300) / unit))
