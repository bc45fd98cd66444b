"""A district's counts by month, quarter or year, in the layouts that districts keep."""
