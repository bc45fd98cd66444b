"""From the kernel's rows of lanes to the result's arrays, which have a run's values together."""

from math import inf, nan

import numpy as np

from stochtb.engine.compiling import compiled
from stochtb.engine.layout import RATIO, WHOLE, Sheet
from stochtb.engine.simd.lanes import WIDTH, Rows

_TOO_MANY = 2.0**62  # far past what is exact, and still within an integer


@compiled
def deliver(saved: Rows, sheet: Sheet, first_run: int) -> None:
    """Copy one vector's saved rows, which go by time and then by output."""
    columns, times = len(sheet.columns), sheet.times
    for index in range(columns):
        column = sheet.columns[index]
        place = column.start * sheet.runs * times + first_run * times * column.width + column.cell
        for lane in range(min(WIDTH, sheet.runs - first_run)):
            for time in range(times):
                value = saved[(sheet.first_time + time) * columns + index, lane]
                if column.form == WHOLE:
                    sheet.counts[np.uint64(place)] = value if abs(value) < _TOO_MANY else _TOO_MANY
                else:
                    undefined = column.form == RATIO and abs(value) == inf
                    sheet.values[np.uint64(place)] = nan if undefined else value
                place += column.width
