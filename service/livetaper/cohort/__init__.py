"""Many files through `analyze`, on this machine's cores or on a Dask cluster."""
