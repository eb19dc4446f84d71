"""Many injections on a Dask cluster. Private: use `swig-paper campaign`."""

__all__: list[str] = []
