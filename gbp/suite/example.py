"""The example that ships in the package: an invented network, and traits simulated on it.

The network is a pure-birth tree of 20 tips and height 10, with six events of gene flow that make
one blob. It is time-consistent, so every model applies. The traits were drawn under Brownian motion
with ``mu = [40, 9]`` and ``sigma = [[4, 0.6], [0.6, 0.25]]``, and rounded.
"""

from pathlib import Path

NETWORK = Path(__file__).with_name("data") / "example.nwk"
TRAITS = NETWORK.with_suffix(".csv")

K = 3
"""The cluster size for its loopy row. The paper's rule would choose an exact clique tree."""

BIRD_NETWORK = NETWORK.with_name("birds.nwk")
BIRD_TRAITS = NETWORK.with_name("birds.csv")
"""The tutorial's 40 invented birds, with 3 hybrids. validation/make_tutorial.py simulated them."""
