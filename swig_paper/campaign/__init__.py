"""Many injections on a Dask cluster, and their table of events.

Use it through `swig-paper campaign`. A worker's job is in `rows`, and the client's in `table`.
`cluster` reaches the workers, and `dispatch` hands them the events.
"""
