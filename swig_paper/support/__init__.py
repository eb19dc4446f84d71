"""What every stage needs and none owns: errors, atomic files, JAX's process state, trigonometry.

Nothing here knows of sampling's algorithm or of gravitational waves. `sizes` is here, and not in
`sampler`, so that a command line can be refused without importing JAX.
"""
