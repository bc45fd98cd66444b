"""The result of a least-squares fit."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from stochtb.fitting.display import Fitted, fit_html, show


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Fitted):
    """What `calibrate` found.

    parameters: for `simulate`: those that were given, with the fitted ones over them.
    table: each target beside its `fitted` value, its `residual` in standard deviations, and
        whether it is `met`.
    problems: what to know before using the fit, in sentences. They are also issued as warnings.
    estimates: a row for each fitted parameter, with its `start` and `fitted` values and the `low`
        and `high` bounds of the search.
    model, options: the name and the variant of the model that was fitted.
    """

    parameters: dict[str, Any]
    table: pd.DataFrame
    problems: list[str]
    estimates: pd.DataFrame = field(default_factory=pd.DataFrame)
    model: str = ""
    options: dict[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        table = self.table.dropna(axis="columns", how="all")
        times = dict.fromkeys(["since", "time"], "{:.8g}".format)
        parts = [
            self._heading(),
            self.estimates.rename_axis(None).to_string(float_format="{:.6g}".format),
            table.to_string(
                index=False,
                na_rep="",
                max_rows=60,
                float_format=show,
                formatters=times | {"residual": "{:z.2f}".format},
            ),
            "\n".join(self.problems),
        ]
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        return fit_html(self._heading(), self.estimates, self.table, self.problems)

    def _heading(self) -> str:
        return f"Fit that meets {self.table['met'].sum()} of {len(self.table)} targets"
