"""The nouns of the problem: the `Event`, priors, parameters, detectors, inspiral and strain.

Everything here is exact or says that it is not. Compressions belong in `likelihood`, and files in
`data`.
"""
