"""What a run leaves behind: the `Result` and its folder, coverage, pictures and exports.

Everything here works from tables and a summary, so it needs neither an event nor JAX.
"""
