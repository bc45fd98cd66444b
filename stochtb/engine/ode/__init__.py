"""The model as differential equations: adaptive steps, and the search for an equilibrium."""
