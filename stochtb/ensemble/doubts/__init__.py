"""Warnings of a run that is valid, but may not be the one that was meant."""
