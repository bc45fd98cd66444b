"""Which parameters matter, and how much beside chance."""

from stochtb.analysis.correlation import prcc
from stochtb.analysis.ranges import one_way
from stochtb.analysis.variance import sobol, variance_split

__all__ = ["one_way", "prcc", "sobol", "variance_split"]
