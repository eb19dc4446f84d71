"""The searches for the likelihood's peaks, with aligned spins and with precession."""
