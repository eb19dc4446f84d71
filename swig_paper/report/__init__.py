"""What a run leaves behind: the `Result` and its folder, coverage, pictures and exports.

Only `judge`, `fit` and `warnings` need the event and JAX. The rest work from tables and a summary.
"""
