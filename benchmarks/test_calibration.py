"""Fits that find the built-in models' fitted values again, from 30% away."""

import numpy as np
import pytest

import stochtb

INH_RIF = ["transmission_rate_history", "inh_initial_share", "transmission_rate"]
LATER = [("inh_share_new", 2010, 0.150), ("incidence_new", 2020, 144.8)]
XPERT = {
    "transmission_rate": ("incidence", 0, 180),
    "presymptomatic_duration": ("prevalence", 0, 249),
    "care_seeking_delay": ("tb_mortality", 0, 27.4),
    "hiv_infection_rate": ("hiv_share_incidence", 0, 0.06),
    "mdr_relative_transmissibility": ("mdr_share_new", 0, 0.021),
}
CASES = {
    "india_inh_rif": (INH_RIF, [("incidence_new", 2010 - 1 / 48, 181), *LATER]),
    "india_xpert": (list(XPERT), list(XPERT.values())),
}


@pytest.mark.parametrize("first", [1.3, 0.7])
@pytest.mark.parametrize("name", CASES)
def test_recovery(fastest, report, name, first):
    model, (names, targets) = stochtb.load_model(name), CASES[name]
    truth = np.array([model.parameters[x].value for x in names])
    start = dict(zip(names, truth * np.resize([first, 2 - first], len(names)), strict=True))
    fits = []

    def calibrate():
        fits.append(stochtb.calibrate(model, targets, names, parameters=start, threads=2))

    seconds = fastest(calibrate, rounds=2)
    error = abs(fits[0].estimates["fitted"].to_numpy() / truth - 1).max()
    assert error < 1e-4 and not fits[0].problems
    title = f"{name}: fit of {len(names)} parameters, the first from {first:g} times its value"
    report(title, seconds, "s", under=10, detail=f"largest relative error {error:.0e}")
