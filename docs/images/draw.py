"""Draw the README's picture, which is the tutorial's district: `python docs/images/draw.py`."""

from pathlib import Path

from matplotlib.figure import Figure

import stochtb

if __name__ == "__main__":
    result = stochtb.simulate(
        stochtb.load_model("india_inh_rif"),
        scenarios=["standard", "tb_rif_high"],
        population=1_000_000,
        replicates=1000,
        seed=1,
    )
    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
    stochtb.plot.fan(result, "incidence", ax=figure.subplots())
    figure.savefig(Path(__file__).with_name("incidence.png"), dpi=100)
