"""What tests share: the folder of outside data, and the tolerances."""

import json
import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
REFERENCE = SHARED / "reference"
INPUTS = SHARED / "inputs"

if os.environ.get("PHYLOGBP_REQUIRE_SHARED") and not SHARED.is_dir():
    raise FileNotFoundError(f"PHYLOGBP_REQUIRE_SHARED is set, but there is no folder {SHARED}")

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")

# Two exact routes in double precision, on well-conditioned problems.
EXACT = 1e-9


def reference_cases(keep=lambda case: True):
    """Other software's answers as pytest parameters, or one visible skip without them."""
    if not SHARED.is_dir():
        return [pytest.param(None, marks=needs_shared)]
    cases = json.loads((REFERENCE / "cases.json").read_text(encoding="utf-8"))
    return [pytest.param(case, id=case["id"]) for case in cases if keep(case)]
