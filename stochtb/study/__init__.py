"""Study files: read, check, run."""
