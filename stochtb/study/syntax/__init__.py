"""How tables and values are written in a study, and how their faults are worded."""
