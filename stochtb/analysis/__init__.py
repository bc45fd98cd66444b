"""Answers worked out from runs. The modules here serve both sub-packages."""
