"""The attribute that marks a dataset as something other than a plain run, and its values."""

ANALYSIS = "analysis"
FILTER, FORECAST = "particle_filter", "forecast"
