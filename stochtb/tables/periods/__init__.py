"""Months, quarters, years and dates, as people write them in tables."""
