"""The `spline` likelihood, its audit, and the model of an event with all of its effects."""
