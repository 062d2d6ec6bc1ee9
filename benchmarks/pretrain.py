"""Rebuild the pooled rules that come with the package: python -m benchmarks.pretrain

`pretrained.json` holds the one-step rules, and `horizons.json` their conclusions for later steps
and on the optional inputs. Both learn from rows before 2016. Each file lists its series with a
digest of the rows that were read. Raise its version whenever its numbers change.
"""

import hashlib
import json
import re
import warnings
from functools import partial
from importlib import resources

import numpy as np

from benchmarks.bar_data import FIRST_TEST_DAY, SETS, name_of, paths, training_panel, with_inputs
from skfuzzyvol import AutoFuzzyVolatility, HaarTSKVariance
from skfuzzyvol.volatility._common.fit import MEMBERSHIPS, VARIANCE
from skfuzzyvol.volatility._haar import estimation
from skfuzzyvol.volatility._haar.estimation import LARGEST_MISS, Design
from skfuzzyvol.volatility._haar.horizons import PERSISTENCE, PRICE_INPUTS, SPANS, combined
from skfuzzyvol.volatility._haar.optional_inputs import FEATURES, KINDS
from skfuzzyvol.volatility._haar.rule_base import BASE_NAMES, INPUTS, PREMISE_NAMES

FOLDER = resources.files("skfuzzyvol.volatility._haar")
VERSIONS = {"pretrained.json": 1, "horizons.json": 1}
LEAST_ROWS, WARM_UP = 300, 60
# A random-walk prior holds each span's conclusions near those of the span before. These are its
# precisions on the rules' mean and on their differences, and how much firmer it is on the trends,
# which all markets share. They were chosen by cross-validation over years and series before 2016.
ON_PRICES, ON_INPUTS, ON_INPUTS_AT_STEP_1 = (4000.0, 4000.0), (2000.0, 600.0), (2.0, 100.0)
FIRMER = {r"(trend|levered)_(1|3|10)": 3.0, r"(trend|levered)_(40|120)": 10.0}
# Beyond this step, each span's prior mean is half the span before, so an input's effect fades.
FADES_AFTER = 22


def digest(X):
    return hashlib.sha256(X.to_csv(float_format="%.5g", lineterminator="\n").encode()).hexdigest()[
        :16
    ]


def by_name(names, table):
    """Give each input one line, with one number for each rule."""
    return dict(zip(names, (table.T.round(4) + 0.0).tolist(), strict=True))


def one_step_rules():
    panel = training_panel()
    pooled = HaarTSKVariance().fit_panel(panel).prior
    tree = {name: getattr(pooled, name) for name in ("trained_until", "n_series", "n_rows")}
    for kind, base in zip(BASE_NAMES, pooled.bases, strict=True):
        tree[kind] = {
            "widths": by_name(PREMISE_NAMES, base.widths),
            "centers": by_name(PREMISE_NAMES, base.centers),
            "coefficients": by_name(INPUTS, base.coefficients),
        }
    return tree | {"series": {name.partition(".")[0]: digest(X) for name, X in panel.items()}}


def sources():
    """Return each series before 2016, and the tables that it is pooled into."""
    found = {}
    for path in paths("ohlc", SETS[0]) + paths("implied", "all"):
        X, group = with_inputs(path, FIRST_TEST_DAY), path.parent.name
        if X is not None and len(X) >= LEAST_ROWS:
            # Volume tells little of funds and coins, so their own rows decide its gain.
            has_volume = "volume" in X and group.endswith("share")
            inputs = (
                ["implied"] if group == "implied" else ["market_implied", *["volume"] * has_volume]
            )
            tables = inputs if group == "implied" else ["prices", *inputs]
            found[f"{group}/{name_of(path)}"] = X[["return", "range", *inputs]], tables
    return found


def described(X):
    """Return the default model's view of each row: features by table, weights and targets."""
    model = AutoFuzzyVolatility().fit(X)
    fit, rows = model._fitted.inner, model._fitted.handed(model._training()).rows
    start = fit.start(rows.shape[1])
    results, features, _ = fit.run(start, rows)
    tables = {
        each.name: own[:, : len(FEATURES)] for each, own in zip(fit.inputs, features, strict=True)
    }
    tables["prices"] = fit.price_inputs(start, rows, results[:, VARIANCE])
    variances = results[:, VARIANCE]
    tables["long run"] = np.cumsum(variances) / np.arange(1, len(variances) + 1) / variances
    sums, targets = np.append(0, np.cumsum(rows[:, 0] ** 2)), []
    for first, last in SPANS:
        means = (sums[last:] - sums[first - 1 : first - 1 - last]) / (last - first + 1)
        targets.append(means / variances[: len(means)])
    return tables, results[:, MEMBERSHIPS:], targets


def precision(table, n_rules, first, last):
    """Return the prior's precision. The targets of a span overlap, so a long one learns less."""
    n_steps = last - first + 1
    if table != "prices":
        each = ON_INPUTS if first > 1 else ON_INPUTS_AT_STEP_1
        together, apart = (2 + n_steps) / 3 * np.array(each)
        return estimation.penalty(n_rules, apart, together * np.eye(len(FEATURES)))
    firmer = [
        next((FIRMER[it] for it in FIRMER if re.fullmatch(it, name)), 1) for name in PRICE_INPUTS
    ]
    together, apart = n_steps * np.array(ON_PRICES)
    return estimation.penalty(n_rules, apart, together * np.eye(len(firmer))) * np.tile(
        firmer, n_rules
    )


def rows_of(table, span, stride, on_prices, tables, weights, targets):
    """Return one series' features, weights and targets. An input explains what prices leave."""
    rows = np.arange(WARM_UP, len(targets[span]), stride)
    rows = rows[tables[table][rows].any(axis=1)]
    ratios = targets[span][rows]
    if table != "prices":
        direct = np.exp((tables["prices"][rows] @ on_prices[span].T * weights[rows]).sum(axis=1))
        remaining = np.mean(PERSISTENCE ** np.arange(SPANS[span][0] - 1, SPANS[span][1]))
        ratios = ratios / combined(direct, remaining, tables["long run"][rows])
    return tables[table][rows], weights[rows], ratios


def conclusions(table, views, on_prices):
    """Fit one table by QLIKE, span by span."""
    found = [np.zeros((views[0][1].shape[1], views[0][0][table].shape[1]))]
    for span, (first, last) in enumerate(SPANS):
        if table == "prices" and last == 1:
            found.append(found[0])  # The one-step rules have read the prices already.
            continue
        stride = 1 if last < 10 else 3  # Neighbouring targets of a long span hardly differ.
        parts = [rows_of(table, span, stride, on_prices, *view) for view in views]
        inputs, weights, ratios = map(np.concatenate, zip(*parts, strict=True))
        loss = partial(estimation.loss, Design(inputs, ratios), weights, cap=LARGEST_MISS)
        prior = precision(table, weights.shape[1], first, last) / stride
        sample = estimation.regressors(inputs[::10], weights[::10])
        mean = found[-1] / 2 if table != "prices" and first > FADES_AFTER else found[-1]
        found.append(estimation.minimise(loss, mean, prior, 10 * sample.T @ sample, 200, 1e-3)[0])
    return np.array(found[1:])


def horizon_rules():
    series, tree = sources(), {"trained_until": "2015-12-31"}
    for kind, dropped in zip(BASE_NAMES, (["range"], []), strict=True):
        views = [(described(X.drop(columns=dropped)), tables) for X, tables in series.values()]
        found = {}
        for table in "prices", *KINDS:
            own = [view for view, tables in views if table in tables]
            found[table] = conclusions(table, own, found.get("prices"))
        tree[kind] = {
            table: {
                f"steps {first} to {last}": by_name(
                    PRICE_INPUTS if table == "prices" else FEATURES, each
                )
                for (first, last), each in zip(SPANS, spans, strict=True)
            }
            for table, spans in found.items()
        }
    return tree | {"series": {name: digest(X) for name, (X, _) in series.items()}}


BUILDERS = {"pretrained.json": one_step_rules, "horizons.json": horizon_rules}


def rebuilt(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return {"version": VERSIONS[name]} | BUILDERS[name]()


def as_text(tree):
    def on_one_line(match):
        return "[" + ", ".join(f"{number:7.4f}" for number in json.loads(match[0])) + "]"

    return re.sub(r"\[[^]]*]", on_one_line, json.dumps(tree, indent=2)) + "\n"


if __name__ == "__main__":
    for name in BUILDERS:  # In this order: the second is fitted around the first.
        (FOLDER / name).write_text(as_text(rebuilt(name)), "utf-8")
        print(f"Wrote {FOLDER / name}")
