"""Large ensembles, computed here or on a Dask cluster."""
