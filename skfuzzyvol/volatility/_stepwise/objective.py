"""Join stepwise dynamics to their training rows, and search for the estimates."""

import math
from dataclasses import replace

import numpy as np

from skfuzzyvol._checks import check_size
from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._common.densities import DENSITIES, Density
from skfuzzyvol.volatility._common.training import Training, zero_share
from skfuzzyvol.volatility._estimation.likelihood import FilterRun, Likelihood, LikelihoodTerm
from skfuzzyvol.volatility._estimation.optimum import MANY_ROWS, Optimum, best_of
from skfuzzyvol.volatility._estimation.parameters import Parameter, Values
from skfuzzyvol.volatility._estimation.sample import Options, sample_of
from skfuzzyvol.volatility._estimation.space import Space
from skfuzzyvol.volatility._stepwise.dynamics import StepDynamics

# One standardised shock of this size makes several maxima, as α explains or ignores it.
_OUTLIER = 12.0


def inputs_of(rows: Array, mean: float, gain: float, exogenous: bool) -> Array:
    """Return the shocks of `rows` as a step sees them, above their realized measures."""
    inputs = np.empty((2, len(rows)))
    inputs[0], inputs[1] = (rows[:, 0] - mean) * gain, rows[:, 1] if exogenous else np.nan
    return inputs


class StepObjective:
    """The loss of one model on its training rows."""

    def __init__(self, dynamics: StepDynamics, options: Options, training: Training) -> None:
        sample, n = sample_of(training, options), len(training.rows)
        if (target := dynamics.target(sample)) is not sample.target:
            sample = sample_of(training._replace(target=target), options)
        self.dynamics, self.options = dynamics, options
        self.training, self.sample = training, sample
        # Only the likelihood of the returns says anything about their mean and their density.
        self.is_likelihood = target is None and options.loss == "likelihood"
        # Shocks enter the recursion on the scale of what it forecasts.
        self.gain = math.sqrt(sample.typical / sample.variance)
        self.means = ["mu"] if options.mean == "constant" else []
        self.own = dynamics.parameters(sample)
        self.shape = [Parameter(*entry) for entry in DENSITIES[options.distribution].parameters]
        # Among many zeros, a density that could shrink onto them is fitted afterwards, to the rest.
        self.fits_shape = self.is_likelihood and not (self.shape and zero_share(sample.rows[:, 0]))
        mean = Parameter("mu", sample.mean, unit=math.sqrt(sample.variance))
        self.parameters = [mean] * len(self.means) + self.own + self.shape
        check_size("The number of rows × parameters", n, len(self.parameters))
        self.runner, self.first_variance = dynamics.runner(sample.typical), sample.presample
        if options.initial_variance == "backcast":
            self.first_variance = max(sample.presample * self.gain**2, 1e-12 * sample.typical)
        self._inputs = inputs_of(sample.rows, 0.0, 1.0, options.exogenous)
        self._names: list[str] | None = None
        self.counts = None
        if (burn_in := dynamics.burn_in(n)) or target is not None:
            self.counts = (np.arange(n) >= burn_in) * (1.0 if target is None else target >= 0)
            self.counts = self.counts.astype(float)

    def likelihood(self, held: Values | None = None) -> Likelihood:
        """Return the loss over the parameters that it involves and that are not fixed."""
        held, density = {**(held or {}), **self.options.fixed}, DENSITIES[self.options.distribution]
        if not self.fits_shape:
            unused = self.parameters[: 0 if self.is_likelihood else len(self.means)] + self.shape
            held, density = {each.name: float(each.start) for each in unused} | held, Density
        caps = self.dynamics.caps(self.sample, self.options.stationary, held)
        space = Space(self.parameters, caps, held, self.shape[0].name if self.shape else None)
        return Likelihood(self.terms, space, density, self.means)

    def vector(self, values: Values) -> Array:
        """Return the parameters as a `Runner` takes them."""
        return np.array([values[each.name] for each in self.own], dtype=float)

    def presample(self, values: Values) -> Array:
        """Return each series' value before the first row."""
        if not math.isnan(self.first_variance):
            return np.array(self.dynamics.presample(values, self.first_variance, None))
        shocks = (self.sample.rows[:, 0] - values.get("mu", 0.0)) * self.gain
        return np.array(self.dynamics.presample(values, float(np.mean(shocks**2)), shocks))

    def terms(self, values: Values, names: list[str]) -> list[LikelihoodTerm]:
        """Run the training rows, and return the equations of the loss."""
        shocks = (self.sample.rows[:, 0] - values.get("mu", 0.0)) * self.gain
        slopes = np.array([-self.gain * (name == "mu") for name in names])
        run = self.run(values, names, shocks, slopes)
        return self.dynamics.terms(self._usual_term(run), run, self.sample)

    def run(
        self, values: Values, names: list[str], shocks: Array, shock_slopes: Array
    ) -> FilterRun:
        """Filter the training rows' `shocks`, with derivatives by the parameters in `names`."""
        if names != self._names:  # These derivatives are the same at every step of a descent.
            self._names, self._presample = names, self._presample_slopes(values, names)
            self._vector = np.array(
                [[0, *(each.name == n for n in names)] for each in self.own], float
            )
        elif self.dynamics.presample_reads or math.isnan(self.first_variance):
            self._presample = self._presample_slopes(values, names)
        self._vector[:, 0], self._inputs[0] = [values[each.name] for each in self.own], shocks
        logs, slopes = self.runner.slopes(self._vector, self._presample, self._inputs, shock_slopes)
        return FilterRun(values, names, shocks, logs, shock_slopes, slopes)

    def _usual_term(self, run: FilterRun) -> LikelihoodTerm:
        if self.is_likelihood:
            return LikelihoodTerm(*run[2:], self.counts)
        target, still = self.sample.target, np.zeros(len(run.names))
        target = run.shocks**2 if target is None else np.nan_to_num(target)
        if self.options.loss == "likelihood":  # Half of QLIKE.
            return LikelihoodTerm(
                np.sqrt(target), run.log_variances, still, run.log_slopes, self.counts
            )
        variances, spread = np.exp(run.log_variances), math.log(2 * self.sample.typical**2)
        slopes = variances[:, None] * run.log_slopes
        return LikelihoodTerm(variances - target, spread, slopes, still, self.counts)

    def _presample_slopes(self, values: Values, names: list[str]) -> Array:
        first = self.presample(values)
        table = np.zeros((len(first), 1 + len(names)))
        table[:, 0] = first
        reads = self.dynamics.presample_reads
        for column, name in enumerate(names, 1):
            if name.partition("[")[0] in reads or (
                name == "mu" and math.isnan(self.first_variance)
            ):
                step = 1e-6 * (math.sqrt(self.sample.variance) if name == "mu" else 1.0)
                up, down = (
                    self.presample({**values, name: values[name] + s}) for s in (step, -step)
                )
                table[:, column] = (up - down) / (2 * step)
        return table

    def estimate(self, warm: Values | None, max_iter: int, tol: float) -> Optimum:
        """Search in the unit in which the usual variance is 1, so that no other unit matters."""
        fixed, factor = self.options.fixed, self.sample.typical
        if not fixed.keys().isdisjoint(self.dynamics.coupled):
            return self._search(warm, max_iter, tol)
        starts = Space(self.parameters, [], {}, None).start(0)
        scaled = self._rescaled(starts | fixed, 1 / factor)
        first = self.options.initial_variance
        options = replace(
            self.options,
            fixed={name: scaled[name] for name in fixed},
            initial_variance=first if isinstance(first, str) else first / factor,
        )
        rows, target = self.training.rows / factor, self.training.target
        rows[:, 0] = self.training.rows[:, 0] / math.sqrt(factor)
        training = self.training._replace(
            rows=rows, target=None if target is None else target / factor
        )
        warm = warm and self._rescaled(
            {name: warm.get(name, s) for name, s in starts.items()}, 1 / factor
        )
        found = StepObjective(self.dynamics, options, training)._search(warm, max_iter, tol)
        values = self._rescaled(found.values, factor) | {n: float(v) for n, v in fixed.items()}
        return found._replace(values=values, loss=found.loss + len(rows) * math.log(factor) / 2)

    def _rescaled(self, values: Values, factor: float) -> dict[str, float]:
        means = {name: values[name] * math.sqrt(factor) for name in self.means}
        return {**values, **means, **self.dynamics.rescaled(values, factor)}

    def _search(self, warm: Values | None, max_iter: int, tol: float) -> Optimum:
        """Descend from one start, and from the others too if one start cannot be trusted."""
        dynamics, likelihood = self.dynamics, self.likelihood()
        space = likelihood.space
        best = likelihood.minimise(space.start(0) | dict(warm or {}), max_iter, tol)
        is_calm = likelihood.largest_residual() < _OUTLIER or self.options.loss != "likelihood"
        is_long = len(self.sample.rows) >= MANY_ROWS
        if not (best.converged and is_long and is_calm and dynamics.trusts(best.values)):
            starts = [space.start(which) for which in range(space.n_starts)]
            corners = [starts[0] | dict(each) for each in dynamics.corners(self.sample)]
            guesses = starts[:2] if is_calm and is_long else starts + corners
            for simpler in map(likelihood.holding, dynamics.nested()):
                starts.append(best_of(simpler.minimise(x, max_iter, tol) for x in guesses).values)
            others = starts[0 if warm else 1 :]
            best = best_of([best, *(likelihood.minimise(start, max_iter, tol) for start in others)])

        def descend(start: Values, held: Values, tightness: float = 1.0) -> Optimum:
            return self.likelihood(held).minimise(start, max_iter, tightness * tol)

        return dynamics.refined(best, descend, self.sample, self.options)
