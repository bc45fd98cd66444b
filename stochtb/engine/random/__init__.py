"""Philox, and the exact samplers that draw from it."""
