"""Many events on a Dask cluster, and their table of events.

Use it through `swig-paper campaign`. A worker's job is in `rows`, and the client's in `table`.
`cluster` reaches the workers, and `dispatch` hands them the events. `real` runs a table of real
events on those, and `overview` shows them.
"""
