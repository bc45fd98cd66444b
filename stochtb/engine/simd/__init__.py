"""Vector types for numba, and their arithmetic."""
