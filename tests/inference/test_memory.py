"""A call's arrays are freed when it ends, without waiting for the collector of cycles."""

import gc

import pytest

import gbp
from tests.zoo import NETWORK, OU, data

TRAITS = data(OU)
CALLS = {
    "loglik": lambda: gbp.loglik(NETWORK, TRAITS, OU),
    "loopy": lambda: gbp.loglik(NETWORK, TRAITS, OU, method="loopy"),
    "ancestral": lambda: gbp.ancestral(NETWORK, TRAITS, OU, flat_root=True),
    "fit": lambda: gbp.fit(NETWORK, TRAITS, progress=False),
}


@pytest.mark.filterwarnings("ignore::gbp.InputWarning")
@pytest.mark.parametrize("name", CALLS)
def test_a_call_leaves_no_cycle_of_our_objects(name):
    CALLS[name]()  # which may compile
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        CALLS[name]()
        gc.collect()
        kinds = {type(item) for item in gc.garbage}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert not [kind for kind in kinds if kind.__module__.startswith("gbp.")]
