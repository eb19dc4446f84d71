"""Coordinates in which the posterior is simple, and proposals that are aimed at its peaks."""
