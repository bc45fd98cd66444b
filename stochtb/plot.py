"""Charts of results, on matplotlib."""
