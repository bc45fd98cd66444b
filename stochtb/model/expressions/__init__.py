"""Arithmetic on parameters, compartments and time, as data that is labelled by strata."""
