import pytest

from gbp.io import parse_network
from tests.io.samples import NEWICK


@pytest.fixture
def network():
    return parse_network(NEWICK)
