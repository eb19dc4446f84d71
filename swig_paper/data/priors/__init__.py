"""From a user's ranges or bilby's priors, and our defaults, to the `Hypothesis` that is fitted."""
