"""Bayesian fits of large models, whose targets are too few to identify their parameters."""

import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import stochtb

TARGETS = Path(__file__).parents[1] / "configs" / "preventive_treatment_india_targets.csv"
PROTOTYPE = Path(__file__).parents[2] / "shared" / "country"


@pytest.mark.filterwarnings("ignore:.* is pressed against")
def test_preventive_treatment_for_india_converges(fastest, report):
    model = stochtb.load_model("preventive_treatment", country="india")
    fit = [name for name, p in model.parameters.items() if p.origin == "fitted" and p.range]
    assert len(fit) == 15
    result = converge(fastest, report, "preventive_treatment", 15, model, TARGETS, fit)
    assert result.table["met"].all()


@pytest.mark.filterwarnings("ignore::stochtb.StochTBWarning")
@pytest.mark.skipif(not PROTOTYPE.exists(), reason="needs the country prototype and WHO's files")
@pytest.mark.parametrize(("code", "name"), [("IDN", "Indonesia"), ("ZAF", "South Africa")])
def test_a_country_model_of_41_parameters_converges(fastest, report, monkeypatch, code, name):
    monkeypatch.syspath_prepend(PROTOTYPE)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    prototype, data = import_module("model"), import_module("fit")
    table = data.targets_of(code, 2024)
    reach = np.exp(1.96 * table["sd"])  # The prototype's own weights are on a log scale.
    targets = table[["output", "time", "value"]].assign(
        low=table.value / reach, high=table.value * reach
    )
    fit, given = list(prototype.FITTED), data.inputs_of(code, 2024)
    assert len(fit) == 41
    arguments = prototype.build(), targets, fit
    converge(fastest, report, name, 10, *arguments, parameters=given, priors="ranges")


def converge(fastest, report, name, minutes, *arguments, **keywords):
    found = []
    seconds = fastest(
        lambda: found.append(stochtb.posterior(*arguments, seed=1, threads=2, **keywords)), rounds=1
    )
    result = found[0]
    print(result)
    assert result.converged, result.problems
    checks = result.diagnostics
    detail = (
        f"{result.runs:,} runs, R-hat {checks['r_hat'].max():.4f}, "
        f"effective size {checks[['ess_bulk', 'ess_tail']].min(axis=None):,.0f}"
    )
    report(f"{name}: converged posterior", seconds / 60, "min", under=minutes, detail=detail)
    return result
