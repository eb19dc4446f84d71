"""Where events come from.

The modules here are thin adapters, one for each source: a user's strain, a published event, and
injections. They rest on three folders, each of which imports only those after it:

- `priors` turns a user's choices into a waveform and a prior.
- `formats` reads files, arrays and GWOSC's replies.
- `conditioning` turns time series, noise curves and a prior into an `Event`. It opens no file.
"""
