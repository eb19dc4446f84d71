"""`python -m benchmarks NAME`: scripts with the form and the flags of `python -m figures`."""

import sys

from figures.__main__ import main

SCRIPTS = {
    "validate": ["benchmarks.validation"],
    "benchmark": ["benchmarks.speed.report"],
    "sky_maps": ["benchmarks.alerts.sky_maps"],
    "real_events": ["benchmarks.real_events"],
    "jim": ["benchmarks.peers.beside_jim"],
    "cogwheel": ["benchmarks.peers.beside_cogwheel"],
    "blackjax": ["benchmarks.peers.blackjax_nss"],
}

if __name__ == "__main__":
    sys.exit(main(known=SCRIPTS))
