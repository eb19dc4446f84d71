"""Formulae and tables beyond the paper: the inspiral, derived parameters, and more detectors."""
