"""Fitting a model's parameters to data."""
