"""Where events come from: users' files, GWOSC and the catalogue, each vetted into an `Event`.

All reading of strain, noise curves and priors belongs here.
"""
