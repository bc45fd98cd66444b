"""The Bayesian fit: its density, its sampler and the checks on its chains."""
