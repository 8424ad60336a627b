"""One vector for all the parameters that a fit searches for, in every regime."""

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate, pairwise, starmap

import numpy as np
from numpy.random import Generator

from gbp.arrays import Floats
from gbp.inference.fitting.blocks import LIMIT, Block, Covariance, Fixed, Number
from gbp.inference.fitting.pulls import FullPull, ScalarPull, SymmetricPull
from gbp.inference.fitting.spec import Slot, Spec, Values, in_regime
from gbp.inference.fitting.start import Scales
from gbp.models import Parameter
from gbp.models.base import Params


def make_block(parameter: Parameter, spec: Spec, scales: Scales, minimal: bool = False) -> Block:
    """The coordinates that suit a parameter's kind."""
    if parameter.kind == "pull":
        if spec.size(parameter, len(scales.order)) == 1:
            return ScalarPull(parameter, scales)
        if spec.pull_form == "full":
            return FullPull(parameter, scales, redundant=not minimal)
        return SymmetricPull(parameter, scales, diagonal=spec.pull_form == "diagonal")
    if parameter.kind != "covariance":
        return Number(parameter, scales)
    basis = np.diag(scales.spread)[:, scales.order] if spec.diagonal else scales.basis
    unit = basis * scales.height ** ((parameter.time_power + 1) / 2)
    is_rate = parameter is spec.rate.parameter
    levels = (1.0,) if is_rate else parameter.starts or (0.01, 0.1, 1.0)
    is_matrix = len(unit) > 1 and not spec.diagonal
    return Covariance(unit, levels, diagonal=spec.diagonal, vanish=is_matrix or not is_rate)


class Coordinates:
    """The blocks of a fit's parameters, end to end.

    Args:
        pin_rate: the overall scale is found in closed form, so the rate of one trait needs no
            coordinate.
        minimal: have no more coordinates than free numbers, though more may speed a search.
    """

    def __init__(
        self, spec: Spec, scales: Scales, *, pin_rate: bool = False, minimal: bool = False
    ) -> None:
        self.scales = scales
        self._rate = spec.rate
        self._is_scale_free = pin_rate
        self.blocks: dict[Slot, Block] = {}
        for slot in spec.slots:
            if slot in spec.held:
                self.blocks[slot] = Fixed(spec.held[slot])
            elif pin_rate and slot == spec.rate and len(scales.basis) == 1:
                self.blocks[slot] = Fixed(scales.basis**2)
            else:
                self.blocks[slot] = make_block(slot.parameter, spec, scales, minimal)
        ends = [0, *accumulate(block.size for block in self.blocks.values())]
        self.parts = dict(zip(self.blocks, starmap(slice, pairwise(ends)), strict=True))
        self.size = ends[-1]
        self._items = [(slot, block, self.parts[slot]) for slot, block in self.blocks.items()]

    @property
    def levels(self) -> dict[Parameter, Sequence[float]]:
        """What a coarse grid tries of each parameter that is searched."""
        return {slot.parameter: block.levels for slot, block in self.blocks.items() if block.size}

    @property
    def middle(self) -> Floats:
        """The point in the middle of that grid."""
        return self.at({key: levels[len(levels) // 2] for key, levels in self.levels.items()})

    def at(self, levels: Mapping[Parameter, float]) -> Floats:
        """The point where each parameter is a multiple of its unit, in every regime."""
        parts = [block.at(levels.get(slot.parameter, 1.0)) for slot, block in self.blocks.items()]
        return np.minimum(np.maximum(np.concatenate(parts), -LIMIT), LIMIT)

    def random(self, rng: Generator) -> Floats:
        return np.concatenate([block.random(rng) for block in self.blocks.values()])

    def line(self) -> Floats:
        """If there is one coordinate, values that span its range."""
        return next(block for block in self.blocks.values() if block.size).line()

    def values(self, x: Floats) -> tuple[Values, Callable[[Params], Floats]]:
        """The parameters at x, and the map from their derivatives to the gradient in x."""
        values = {}
        pullbacks = []
        for slot, block, part in self._items:
            values[slot], pullback = block.value(x[part])
            pullbacks.append((slot, pullback))

        def to_gradient(d: Params) -> Floats:
            parts = [back(in_regime(d, r)[parameter.name]) for (parameter, r), back in pullbacks]
            return np.concatenate(parts)

        return values, to_gradient

    def without_drift(self, x: Floats) -> Floats:
        """A point as high as x, with the coordinates that change nothing back where they began."""
        x = x.copy()
        size = self._size_of_rate(x)
        for slot, block, part in self._items:
            if isinstance(block, FullPull):
                x[part] = block.without_drift(x[part])
            elif size != 1 and slot.parameter.kind == "covariance":
                assert isinstance(block, Covariance)  # none is held, or the scale would matter
                x[part] = block.locate(block.entries(x[part]) / size)
        return x

    def _size_of_rate(self, x: Floats) -> float:
        """By how much every covariance's root has drifted, if their common scale is immaterial."""
        rate = self.blocks[self._rate]
        if not (self._is_scale_free and isinstance(rate, Covariance)):
            return 1.0
        return float(np.abs(rate.entries(x[self.parts[self._rate]])).max())
