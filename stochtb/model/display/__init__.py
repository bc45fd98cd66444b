"""A model as its readers see it."""
