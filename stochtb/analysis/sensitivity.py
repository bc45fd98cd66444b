"""Which parameters matter, and how much beside chance."""

from stochtb.analysis.uncertainty.one_way import one_way
from stochtb.analysis.uncertainty.prcc import prcc
from stochtb.analysis.uncertainty.sobol import sobol, variance_split

__all__ = ["one_way", "prcc", "sobol", "variance_split"]
