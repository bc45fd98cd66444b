"""Where blocks of runs are done: on threads, or on a Dask cluster."""
