"""Our sampler: searches aim short nested runs, and then independent draws (docs/method.md)."""
