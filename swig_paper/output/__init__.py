"""What a run leaves behind: the `Result` and its folder, coverage, pictures and exports.

Only `fit` and `warnings` need the event, and with it JAX. The rest work from tables and a summary.
"""
