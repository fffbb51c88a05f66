"""Grids of jobs, on local processes or a Dask cluster."""
