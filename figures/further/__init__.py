"""Tables and figures that are not in the paper."""
