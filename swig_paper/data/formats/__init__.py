"""Reading what users hold: strain, noise curves, envelopes, injections, and GWOSC's replies."""
