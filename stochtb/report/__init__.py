"""Results and models, set out for people to read."""
