"""From time series, noise curves and a prior to a vetted `Event`. `observed` is the way in."""
