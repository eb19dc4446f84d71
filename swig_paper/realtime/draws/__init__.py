"""Importance sampling from mixtures that are fitted to what the nested runs found."""
