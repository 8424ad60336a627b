import numpy as np
import pytest

from gbp.clusters import ClusterGraph, check_graph
from gbp.errors import InputError
from tests.clusters.graphs import as_scopes

SCOPES = as_scopes([[0, 1], [0, 2], [1, 2, 3]])
VALID = {
    "clusters": [[0, 1], [0, 2], [1, 2, 3]],
    "edges": [[0, 1], [0, 2], [1, 2]],
    "sepsets": [[0], [1], [2]],
    "home": [0, 1, 2],
}


def check(clusters, edges, sepsets, home):
    graph = ClusterGraph(as_scopes(clusters), np.array(edges), as_scopes(sepsets), np.array(home))
    check_graph(graph, SCOPES, "abcde".__getitem__)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"home": [0, 1, 1]}, "the family {b, c, d} is not covered by its cluster, {a, c}"),
        ({"clusters": [[0, 1], [0, 2, 4], [1, 2, 3]]}, "node e is in a cluster but in no family"),
        ({"sepsets": [[0], [], [2]]}, "between {a, b} and {b, c, d} has an empty sepset"),
        ({"sepsets": [[0], [1], [2, 3]]}, "has d, which is not in both clusters"),
        ({"sepsets": [[0], [0, 1], [2]]}, "has a, which is not in both clusters"),
        (
            {"edges": [[0, 1], [0, 2]], "sepsets": [[0], [1]]},
            "fails for c: no path of sepsets that hold it joins {a, c} to {b, c, d}",
        ),
        (
            {"clusters": [[0, 1], [0, 1, 2], [1, 2, 3]], "sepsets": [[0, 1], [1], [1, 2]]},
            "fails for b: the edges whose sepsets hold it form a cycle",
        ),
        ({"edges": [[0, 1], [0, 2], [2, 2]]}, "joins cluster 2 to itself"),
        ({"edges": [[0, 1], [0, 2], [1, 0]]}, "several edges join clusters 0 and 1"),
        ({"edges": [[0, 1], [0, 2], [1, 3]]}, "edges refers to cluster 3"),
        ({"home": [0, 1, -1]}, "home refers to cluster -1"),
        ({"home": [0, 1]}, r"home has shape \(2,\), expected \(3,\)"),
        ({"clusters": [[0, 1], [2, 0], [1, 2, 3]]}, "cluster 1 does not list distinct nodes"),
        ({"sepsets": [[0], [1, 1], [2]]}, "sepset 1 does not list distinct nodes"),
    ],
)
def test_each_violation_is_named(change, message):
    check(**VALID)
    with pytest.raises(InputError, match=message):
        check(**VALID | change)
