"""From an `Event` to a `Result`: configurations, blocks, the search, and `analyse`.

This is where the sampler meets gravitational waves. Start reading at `analysis`.
"""
