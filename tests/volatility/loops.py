"""The models as plain loops, written from their formulas and sharing nothing with the package."""

import math

import numpy as np
from scipy import stats


def backcast(y, centre, power=2):
    decay = [0.94**i for i in range(min(75, len(y)))]
    return sum(w * abs(v - centre) ** power for w, v in zip(decay, y, strict=False)) / sum(decay)


def lags(params, name):
    return [value for key, value in params.items() if key.startswith(name + "[")]


def gjr(y, params, presample, power=2):
    """Return len(y) + 1 variances of GARCH, GJR or TGARCH."""
    u, levels = [value - params.get("mu", 0) for value in y], []
    for t in range(len(y) + 1):
        level = params["omega"]
        for i, alpha in enumerate(lags(params, "alpha"), 1):
            level += alpha * (abs(u[t - i]) ** power if t >= i else presample)
        for i, gamma in enumerate(lags(params, "gamma"), 1):
            level += gamma * (abs(u[t - i]) ** power * (u[t - i] < 0) if t >= i else presample / 2)
        for j, beta in enumerate(lags(params, "beta"), 1):
            level += beta * (levels[t - j] if t >= j else presample)
        levels.append(level)
    return np.array(levels) ** (2 / power)


def published_takagi_sugeno(y, params, centers, variances, memory, presample):
    """Return the variances and the rules' weights."""
    h, weights = [], []
    for t in range(len(y)):
        past = y[0 if memory is None else max(t - memory, 0) : t]
        logs = np.array(
            [
                stats.norm.logpdf(past, c, s**0.5).sum()
                for c, s in zip(centers, variances, strict=True)
            ]
        )
        weights.append(np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum())
        square, last = (y[t - 1] ** 2, h[-1]) if t else (presample, presample)
        rules = [
            params[f"omega_{k}"] + params[f"alpha_{k}[1]"] * square + params[f"beta_{k}[1]"] * last
            for k in range(1, len(centers) + 1)
        ]
        h.append(weights[-1] @ rules)
    return np.array(h), np.array(weights)


class DefaultTakagiSugeno:
    """The default model, one row at a time. `sigma` is the forecast for the next row."""

    def __init__(self, model, train):
        self.p, self.centre = model.params_.to_dict(), float(np.mean(train))
        self.sets = list(zip(model.centers_.tolist(), model.variances_.tolist(), strict=True))
        self.sigma = self.slow = backcast(train, self.centre, power=1)
        self.trend = 0.0
        self._forecast(self.sigma, self.sigma / 2)

    def take(self, y):
        surprise = max(-5, min(5, (y - self.centre) / self.slow))
        self.trend += (surprise - self.trend) / 10
        self.slow += (abs(y - self.centre) - self.slow) / 40
        u = y - self.p["mu"]
        self._forecast(abs(u), max(-u, 0))

    def _forecast(self, size, fall):
        p, total, sigma = self.p, 0.0, 0.0
        for k, (c, s) in enumerate(self.sets, 1):
            weight = math.exp(-((self.trend - c) ** 2) / (2 * s)) / math.sqrt(s)
            rule = p[f"omega_{k}"] + p[f"alpha_{k}[1]"] * size + p[f"gamma_{k}[1]"] * fall
            sigma += weight * (rule + p[f"beta_{k}[1]"] * self.sigma)
            total += weight
        self.sigma = sigma / total + p["slow"] * self.slow


def switching(y, params, switch, presample, power=2):
    """Return the means and variances at order (1, 1). `switch(y, u)` sees the earlier rows."""
    means, levels, u = [], [], []
    for t in range(len(y)):
        upper = switch(y[:t], u)

        def blend(name, lag="", upper=upper):
            if name + lag in params:
                return params[name + lag]
            return upper * params[f"{name}_pos{lag}"] + (1 - upper) * params[f"{name}_neg{lag}"]

        size, last = (abs(u[-1]) ** power, levels[-1]) if t else (presample, presample)
        levels.append(blend("omega") + blend("alpha", "[1]") * size + blend("beta", "[1]") * last)
        means.append(blend("mu"))
        u.append(y[t] - means[-1])
    return np.array(means), np.array(levels) ** (2 / power)
