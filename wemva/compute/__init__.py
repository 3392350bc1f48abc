"""Where work runs: threads, GPUs, Dask, the memory budget and progress."""
