"""The result of a Bayesian fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stochtb.analysis.uncertainty.sample import seed_attribute
from stochtb.errors import InputError
from stochtb.fitting.display import Fitted, fit_html
from stochtb.model import checks

_USUAL_DRAWS = 1000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior(Fitted):
    """Draws of the fitted parameters, and the evidence on whether to trust them.

    table: each target beside the median and 95% interval of the model's value.
    diagnostics: each parameter's median and 95% interval, R-hat and effective sample sizes.
    problems: plain sentences, which were also issued as warnings.
    steps: that each walker took after the warm-up.
    runs: of the model, in the search, the warm-up and the sampling.
    """

    model: str
    options: dict[str, str]
    table: pd.DataFrame
    diagnostics: pd.DataFrame
    converged: bool
    problems: list[str]
    seed: int
    walkers: int
    steps: int
    runs: int
    _values: dict[str, Any]  # the given values, and arrays of all the draws, walker after walker
    _log_density: np.ndarray  # [walker, step]

    @property
    def parameters(self) -> dict[str, Any]:
        """1,000 draws, or all if there are fewer, ready for `simulate`."""
        return self.draws(min(_USUAL_DRAWS, self.walkers * self.steps))

    def draws(self, size: int) -> dict[str, Any]:
        """The given parameters, and `size` draws of the fitted ones from all over the chains."""
        total = self.walkers * self.steps
        rows = spread_over(total, checks.whole_number("size", size, 1, total), self.seed)
        return {n: x[rows] if isinstance(x, np.ndarray) else x for n, x in self._values.items()}

    def to_arviz(self) -> Any:
        """Every draw, with a chain for each walker: InferenceData, or a DataTree from ArviZ 1."""
        try:
            import arviz
        except ImportError:
            raise InputError(
                "to_arviz needs ArviZ. Install it with: pip install 'stochtb[arviz]'"
            ) from None
        import xarray as xr

        shape = self.walkers, self.steps
        about = {
            "model": self.model,
            "seed": seed_attribute(self.seed),
            "inference_library": "emcee",
        }
        coords = {"chain": np.arange(self.walkers), "draw": np.arange(self.steps)}
        if clashes := [name for name in self.diagnostics.index if name in coords]:
            raise InputError(
                f"ArviZ keeps the name {clashes[0]!r} for itself. Rename the parameter."
            )

        def group(arrays: dict[str, np.ndarray]) -> xr.Dataset:
            data = {name: (list(coords), x.reshape(shape).copy()) for name, x in arrays.items()}
            return xr.Dataset(data, coords, about)

        groups = {
            "posterior": group({name: self._values[name] for name in self.diagnostics.index}),
            "sample_stats": group({"lp": self._log_density}),
        }
        if arviz.__version__.startswith("0."):
            return arviz.InferenceData(**groups)  # type: ignore[arg-type,unused-ignore]
        return xr.DataTree.from_dict(groups)

    def _heading(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        return (
            f"Posterior of {self.model}: {state}, {self.walkers} walkers × {self.steps:,} steps, "
            f"seed {self.seed}"
        )

    def _repr_html_(self) -> str:
        return fit_html(self._heading(), self.diagnostics, self.table, self.problems)

    def __repr__(self) -> str:
        filled = self.table.replace("", np.nan).dropna(axis=1, how="all")
        parts = [
            self._heading(),
            self.diagnostics.to_string(float_format=_short),
            filled.to_string(index=False, float_format=_short, formatters={"time": "{:g}".format}),
        ]
        return "\n\n".join(parts + self.problems)


def spread_over(total: int, size: int, seed: int) -> np.ndarray:
    """Evenly spaced rows, or all of them, shuffled so that any leading part is a sample too."""
    size = min(size, total)
    return np.random.default_rng(seed).permutation((2 * np.arange(size) + 1) * total // (2 * size))


def _short(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
