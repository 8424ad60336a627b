"""The analyses that `gbp` offers as functions. The others are methods of a fit."""

from gbp.analysis.comparison import compare_fits
from gbp.analysis.saved import load_fit
from gbp.analysis.signal import signal

__all__ = ["compare_fits", "load_fit", "signal"]
