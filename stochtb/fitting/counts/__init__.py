"""Fitting the stochastic model to reported counts, and forecasting them."""
