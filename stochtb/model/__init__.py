"""Models as data: expressions, strata, parameters, schedules and flows."""
