"""A model lowered to flat arrays, and the numba kernel that steps any such model."""
