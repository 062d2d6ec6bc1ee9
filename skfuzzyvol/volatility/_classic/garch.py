"""Bollerslev's GARCH."""

from skfuzzyvol.volatility._equation.dynamics import Dynamics
from skfuzzyvol.volatility._equation.fitted import EquationFit
from skfuzzyvol.volatility._equation.model import RecursiveModel
from skfuzzyvol.volatility._equation.terms import Equation, garch_terms
from skfuzzyvol.volatility._estimation.sample import Sample


class Symmetric(Dynamics):
    """The equation of `GARCH`."""

    def equation(self, sample: Sample) -> Equation:
        regime = garch_terms(sample, self.arch_order, self.garch_order)
        return Equation(regime.terms, [regime.loads()])

    @property
    def _is_linear(self) -> bool:
        return True


class GARCH(RecursiveModel):
    """The GARCH model of Bollerslev (1986).

    With the shock u = y - μ::

        h[t] = ω + Σ α_i · u²[t-i] + Σ β_j · h[t-j]

    Stationarity is ``Σα + Σβ < 1``. The parameters and attributes below are shared by the
    other models that refer to this one.

    Parameters
    ----------
    arch_order : int, default=1
        The number of lagged shocks.
    garch_order : int, default=1
        The number of lagged variances. With 0 the model is an ARCH.
    mean : {"constant", "zero"}, default="constant"
        Whether to estimate μ.
    ar_order, ma_order : int, default=0
        Add ``Σ ar[i] · y[t-i]`` and ``Σ ma[j] · u[t-j]`` to the mean, of which μ is then the
        intercept. The first `ar_order` rows only fill the lags.
    in_mean : {False, True, "volatility", "variance"}, default=False
        Add ``kappa · √h[t]`` to the mean, or under "variance" ``kappa · h[t]``, which is held to
        half the volatility.
    distribution : {"normal", "t", "skewt", "ged"}, default="normal"
        The distribution of ``u / √h``, parameterised as in the arch package.
    loss : {"likelihood", "squared_error"}, default="likelihood"
        What `fit` optimises. The squared error is that of h against u², or against `y`. Under
        squared error, or with `y`, μ is the sample mean and the distribution's shape is fitted
        to the residuals afterwards.
    initial_variance : {"backcast", "sample"} or float, default="backcast"
        What stands for the variances and squared shocks before the first row. "backcast" is
        the mean of the first 75 squared deviations, weighted by 0.94^i. "sample" is the mean
        squared shock.
    stationary : bool, default=True
        Whether to keep the persistence below 1.
    exogenous : bool, default=False
        Add ``δ · x[t-1]`` to h for each further column x of `X`, with δ ≥ 0. The columns must
        be measures of variance, never negative. A missing value repeats the last one.
    fixed : dict, optional
        Parameters to hold at given values, by their names in `params_`.
    warm_start : bool, default=False
        Start from the estimates of the previous fit.
    max_iter : int, default=200
        The most Newton iterations in one run of the solver.
    tol : float, default=1e-6
        Stop when a step promises to gain less log-likelihood than this.

    Attributes
    ----------
    params_ : Series
        The estimates, such as ``mu``, ``omega``, ``alpha[1]``, ``beta[1]`` and ``nu``.
    log_likelihood_ : float
        Of the training rows, whatever the loss.
    conditional_variance_ : ndarray of shape (n_rows,)
        The variance of each training row, given the rows before it.
    shock_scale_ : float
        1, or after a fit to `y` the root mean square of ``u / √h`` on the training rows. The
        density of a return, behind likelihoods, risk figures and paths, is that much wider.
    converged_ : bool
        If False, `fit` raised a ``ConvergenceWarning``.
    n_iter_ : int
        The Newton iterations that led to the estimates.

    Examples
    --------
    >>> from skfuzzyvol import GARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> returns = simulate_garch(20_000, alpha=0.1, beta=0.8)["return"]
    >>> GARCH().fit(returns).params_[["alpha[1]", "beta[1]"]].round(1).tolist()
    [0.1, 0.8]
    """

    _fitted: EquationFit[Symmetric]

    def make_dynamics(self, sample: Sample) -> Symmetric:
        """Return the dynamics to fit."""
        return Symmetric(arch_order=self.arch_order, garch_order=self.garch_order)
