"""Reading users' files, and starting up."""

import tempfile
from functools import partial
from pathlib import Path

import gbp

from .common import Timed, sizes, unit
from .datasets import case
from .timing import run_python


class Read(Timed):
    param_names = ("network", "file")
    params = (
        sizes(["level3-100-30", "tree-30000"], ["arg-30000-36000", "tree-1000000"]),
        ["network", "traits"],
    )

    def setup(self, network, file):
        self._folder = tempfile.TemporaryDirectory()
        newick, table = case(network, "bm").write(Path(self._folder.name))
        read, path = (gbp.read_network, newick) if file == "network" else (gbp.read_traits, table)
        self.measure(partial(read, path))

    def teardown(self, network, file):
        self._folder.cleanup()


class StartUp:
    """A new interpreter, left to choose whether to compile."""

    param_names = ("until",)
    params = (["import", "first likelihood"],)
    rounds, repeat, warmup_time = 1, 3, 0.0

    def setup(self, until):
        self.code = "import os; os.environ.pop('PHYLOGBP_COMPILE', None); import gbp"
        if until == "first likelihood":
            self.code += (
                "; net = gbp.parse_network('((A:1,#H1:1::0.3):1,((B:1)#H1:1::0.7,C:2):1);')"
                "; gbp.loglik(net, {'taxon': [*'ABC'], 'x': [1, 2, 4]}, gbp.Brownian(1.0))"
            )
        run_python("-c", self.code)

    def timeraw_start(self, until):
        return self.code

    @unit("bytes")
    def track_peak_memory(self, until):
        return run_python("-c", self.code)[1]
