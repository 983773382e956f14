"""Running many questions, in child processes or on a Dask cluster."""
