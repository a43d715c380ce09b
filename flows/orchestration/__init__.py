"""Who executes a run's steps: this process, Prefect or a Dask cluster."""
