"""ln L of an `Event`: the compressions, the marginalisations, and the audit against the full grid.

`parts` says how they fit together. Which of them a run uses is decided in `inference`.
"""
