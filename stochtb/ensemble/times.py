"""When a run starts and stops, and how it is cut into steps."""

from dataclasses import dataclass
from math import isclose, isfinite

import numpy as np

from stochtb.errors import InputError
from stochtb.numbers import show_step

_MOST_STEPS = 2**32  # A step's number is one 32-bit word of the address of its random numbers.
_LEAST_SAVE = 1e-7  # years. Adaptive steps take much closer times to be one.


@dataclass(frozen=True)
class Times:
    start: float
    stop: float
    dt: float
    save_every: float
    adaptive: bool = False  # The steps are then not of dt.
    saved_at: tuple[float, ...] = ()  # in place of every `save_every`

    def check(self) -> None:
        span = self.stop - self.start
        if span < 0:
            raise InputError(
                f"stop ({self.stop:g}) is before start ({self.start:g}). Give a later stop."
            )
        if max(span, self.save_every) / self.dt > _MOST_STEPS:
            raise InputError(
                f"dt={show_step(self.dt)} would make more than {_MOST_STEPS:,} steps. "
                "Use a larger dt, or a shorter span."
            )
        if self.adaptive and (
            self.save_every < _LEAST_SAVE or span / self.save_every > _MOST_STEPS
        ):
            raise InputError(f"save_every={self.save_every:.10g} is too short. Save less often.")
        if abs(self.start) / self.dt > 2.0**50:
            raise InputError(f"start={self.start:g} is too far from 0 to tell steps apart.")
        whole = self.steps_per_save and _is_whole(self.save_every / self.dt)
        if not (whole or self.adaptive):
            raise InputError(
                f"dt={show_step(self.dt)} does not divide save_every={self.save_every:.10g}. "
                f"Use dt={show_step(self.save_every / max(1, round(self.save_every / self.dt)))}, "
                "or make save_every a multiple of dt."
            )
        if not (self.saved_at or _is_whole(span / self.save_every)):
            raise InputError(
                f"save_every={self.save_every:.10g} does not divide the {span:.10g} years from "
                f"start={self.start:.10g} to stop={self.stop:.10g}. Change one of the three."
            )

    @property
    def steps_per_save(self) -> int:
        return round(self.save_every / self.dt)

    @property
    def saves(self) -> int:
        """Not counting the one at the start."""
        if self.saved_at:
            return len(self.saved_at) - 1
        return round((self.stop - self.start) / self.save_every)

    def labels(self) -> np.ndarray:
        """Rounded, so that the time after 0.1 and 0.2 can be selected as 0.3."""
        if self.saved_at:
            return np.array(self.saved_at)
        times = np.linspace(self.start, self.stop, self.saves + 1)
        short = times.round(9)
        return np.where(abs(times - short) <= 4 * np.spacing(abs(times).max()), short, times)


def _is_whole(ratio: float) -> bool:
    return isfinite(ratio) and isclose(ratio, round(ratio), rel_tol=1e-9, abs_tol=1e-9)
