"""The likelihood (paper, sections III A and III D). `parts` says how its files fit together."""
