"""What can be asked of a fit. Each method imports `gbp.analysis` or `gbp.plots` when called."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gbp.analysis.profile import Profile
    from gbp.analysis.residuals import Residuals
    from gbp.analysis.table import Table


class Questions:
    """The methods of `Fit` that give tables and plots.

    Example:
        >>> import gbp
        >>> from gbp.suite import example
        >>> network = gbp.read_network(example.NETWORK)
        >>> traits = gbp.read_traits(example.TRAITS)
        >>> fit = gbp.fit(network, traits, "lambda", formula="leaf_length ~ height")
        >>> fit.summary()["parameter"], fit.anova()["term"], len(fit.residuals())
        (['(Intercept)', 'height', 'sigma', 'lambda'], ['height'], 20)
        >>> fit.profile("lambda").upper, len(fit.predict({"height": [30, 40]}))
        (1.0, 2)
        >>> fit.plot().axes[0].get_xlabel()
        'height'
    """

    def __str__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def summary(self: Any) -> Table:
        """The estimates.

        Returns:
            A row for each ``parameter`` and ``trait``, with its ``estimate``. Coefficients of the
            mean add ``se``, ``df``, ``t`` and ``pvalue``. ``lower`` and ``upper`` are 95% limits,
            and ``interval`` says whether by ``t`` or ``bootstrap``.
        """
        from gbp.analysis.summary import summary

        return summary(self)

    def anova(self: Any, other: Any = None) -> Table:
        """Test each term in turn, or test this fit against another that is nested with it.

        Args:
            other: a fit of the same data. After REML its mean may differ, since F is still valid.

        Returns:
            A row for each ``term``, added in order, with ``df``, ``f``, ``pvalue`` and, for several
            responses, ``pillai``. Shifts at hybrids are the last term. With `other`, one row as in
            the tests of `compare_fits`.
        """
        from gbp.analysis.anova import anova
        from gbp.analysis.comparison import compare_pair

        return anova(self) if other is None else compare_pair(other, self)

    def profile(self: Any, name: str, points: int = 25) -> Profile:
        """The profile likelihood of one parameter, and its 95% interval.

        Args:
            name: a parameter that is one number and not a coefficient of the mean, such as
                ``"lambda"``, or for one trait ``"alpha"`` or ``"sigma in regime island"``.
            points: about how many values to list. Each takes a fit.

        Returns:
            The curve, the interval, and tests of the ends of the parameter's range.
        """
        from gbp.analysis.profile import profile

        return profile(self, name, points)

    def predict(self: Any, at: Any = None) -> Table:
        """Predict the values that are missing, or give the mean at chosen predictors.

        Args:
            at: a data frame or a dict with a column for each predictor. It needs no taxa.

        Returns:
            A row for each ``taxon`` and ``trait`` that lacks a value: its ``mean`` given its
            predictors and its relatives, with ``var``, ``lower`` and ``upper``, and the part that
            the coefficients alone give, ``fixed``, with ``fixed_se``. With `at`, the regression's
            ``mean`` and its confidence interval for each ``row``.
        """
        from gbp.analysis.prediction import predict, predict_at

        return predict(self) if at is None else predict_at(self, at)

    def residuals(self: Any) -> Residuals:
        """Fitted values and residuals.

        Returns:
            A row for each value, and the whitened residuals.
        """
        from gbp.analysis.residuals import residuals

        return residuals(self)

    def plot(
        self: Any,
        path: str | Path | None = None,
        x: str | None = None,
        *,
        by: str | None = None,
        trait: str | None = None,
        ax: Any = None,
    ) -> Any:
        """Draw a regression's data, and its mean with a 95% confidence band.

        Other predictors are held at their median or their baseline, as the title says.

        Args:
            path: a PNG, PDF or SVG file to save it in.
            x: the predictor across. By default the first number, or else the first factor.
            by: the factor that gets a colour for each level. By default the first.
            trait: which of several responses. By default the first.
            ax: matplotlib axes to draw on.

        Returns:
            The matplotlib figure.
        """
        from gbp.plots.regression import draw_regression

        return draw_regression(self, x, by, trait, path, ax)
