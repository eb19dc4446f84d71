"""Polarisations of a binary: the table of models, and ripple, rewritten for CPUs and cached.

Nothing here knows of detectors, priors or data.
"""
