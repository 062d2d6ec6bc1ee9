"""Further workloads, on the bundled oil prices: python -m benchmarks.workloads [section ...]

Rivals take turns within one run, and each ratio is of their median times. scivol is optional.
"""

import os
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from arch import arch_model

from benchmarks.timing import median_seconds
from skfuzzyvol import GARCH, GJRGARCH, ARSplineGARCH, FuzzyGJRGARCH, LogReturns, TSFuzzyGARCH
from skfuzzyvol._timeline import read_rows
from skfuzzyvol.datasets import load_wti, simulate_garch
from skfuzzyvol.model_selection import walk_forward
from skfuzzyvol.volatility._common.patterns import warn_of_patterns, warn_of_time_of_day
from skfuzzyvol.volatility._common.training import Training

try:
    import scivol
except ImportError:
    scivol = None

RETURNS = LogReturns().fit_transform(load_wti())["x0"].iloc[-5000:]


def report(work, calls, target, repeats=15, burst=1, note=""):
    """Print how many times faster than each peer "ours" is."""
    seconds = median_seconds(calls, repeats, burst)
    ours = seconds.pop("ours")
    for peer, theirs in seconds.items():
        ratio, goal = theirs / ours, target[peer]
        verdict = (
            "" if goal is None else f"target {goal:.3g}: {'met' if ratio >= goal else 'MISSED'}"
        )
        print(
            f"{work:36} {ours * 1e3:9.2f} ms  {peer:7} {theirs * 1e3:9.2f} ms  {ratio:6.2f}x  "
            f"{verdict:20} {note}",
            flush=True,
        )


def arch_fit(returns=RETURNS, **options):
    return arch_model(returns, **options).fit(disp="off", show_warning=False)


def fits():
    for mean, (model, o, density) in product(
        ("constant", "zero"), [(GARCH, 0, "normal"), (GJRGARCH, 1, "normal"), (GJRGARCH, 1, "t")]
    ):
        estimator = model(mean=mean, distribution=density)
        calls = {
            "ours": partial(estimator.fit, RETURNS),
            "arch": partial(arch_fit, mean=mean, o=o, dist=density),
        }
        lead = calls["ours"]().log_likelihood_ - calls["arch"]().loglikelihood
        assert lead > -0.01
        note = f"log-likelihood less arch's {lead:+.0e}"
        if scivol and mean == "zero":
            spec = scivol.GJRGARCH(1, 1) if o else scivol.GARCH(1, 1)
            spec = spec + (scivol.StudentT() if density == "t" else scivol.Normal())
            calls["scivol"] = partial(spec.fit, RETURNS.to_numpy(copy=True))
            # scivol starts its recursion differently, so judge its estimates by our likelihood.
            theirs = dict(zip(estimator.params_.index, calls["scivol"]().params, strict=True))
            rival = model(mean=mean, distribution=density, fixed=theirs).fit(RETURNS)
            lead = estimator.log_likelihood_ - rival.log_likelihood_
            assert lead > -0.01
            note += f", less scivol's {lead:+.0e}"
        work = f"{model.__name__}, {density}, {mean} mean"
        report(work, calls, {"arch": 35, "scivol": 4}, burst=5, note=note)


def checks():
    rows, fit = read_rows(RETURNS), partial(GARCH().fit, RETURNS)
    results = np.column_stack([np.zeros(len(rows)), fit().conditional_variance_])

    def check():
        warn_of_patterns(rows)
        warn_of_time_of_day(rows, results)
        Training.of(rows)

    report(
        "checks of the rows, against the fit",
        {"ours": check, "GARCH": fit},
        {"GARCH": 21},
        burst=20,
    )


def fuzzy():
    models = {"TSFuzzyGARCH()": (TSFuzzyGARCH(), 1), "ARSplineGARCH()": (ARSplineGARCH(), None)}
    switches = ("crisp", "s_shape", "rules", "histogram", "baas_kwakernaak")
    for switch, form in product(switches, ("gjr", "tgarch", "vsgarch", "shrunk")):
        goal = 1 if (switch, form) == ("s_shape", "gjr") else 1 / 20
        models[f"{switch}, {form}"] = FuzzyGJRGARCH(switch, form=form), goal
    for work, (model, goal) in models.items():
        calls = {"ours": partial(model.fit, RETURNS), "arch": partial(arch_fit, o=1)}
        report(work, calls, {"arch": goal}, repeats=9)


def refits():
    def arch_loop():
        fits = (arch_fit(RETURNS.iloc[:end], o=1) for end in range(4500, 5000))
        return [fit.forecast(horizon=1).variance.iloc[-1, 0] for fit in fits]

    calls = {"ours": partial(walk_forward, GJRGARCH(), RETURNS, min_train=4500), "arch": arch_loop}
    gap = np.abs(calls["ours"]()["forecast"] / arch_loop() - 1).max()
    report("500 daily refits of GJR", calls, {"arch": 40}, 3, note=f"forecasts differ by {gap:.0e}")


def simulation():
    ours, theirs = GJRGARCH().fit(RETURNS), arch_fit(o=1)
    calls = {
        "ours": partial(ours.forecast, 20, method="simulation", n_paths=10_000),
        "arch": partial(theirs.forecast, horizon=20, method="simulation", simulations=10_000),
    }
    report("10,000 paths of 20 steps", calls, {"arch": 3}, burst=3)


def risk_ahead():
    def arch_loop():
        for end in range(4950, 5000):
            fit = arch_fit(RETURNS.iloc[:end], o=1)
            paths = fit.forecast(horizon=10, method="simulation", simulations=10_000).simulations
            np.quantile(paths.values[-1].sum(axis=1), 0.01)

    walk = partial(
        walk_forward, TSFuzzyGARCH(), RETURNS, min_train=4950, horizon=10, var_levels=0.01
    )
    for every in 1, 50:
        calls = {"ours": partial(walk, refit_every=every), "arch": arch_loop}
        report(f"50 ten-day VaRs, refit every {every}", calls, {"arch": None}, 5)


def start_up():
    rows = "import numpy as np; r = np.random.default_rng(0).standard_t(6, 5000)\n"
    ours = rows + "from skfuzzyvol import TSFuzzyGARCH; TSFuzzyGARCH().fit(r)"
    theirs = rows + "from arch import arch_model; arch_model(r, o=1).fit(disp='off')"

    def run(*arguments, **environment):
        command = [sys.executable, *arguments]
        subprocess.run(command, check=True, env=os.environ | environment, capture_output=True)

    def cold(*arguments):
        with tempfile.TemporaryDirectory() as empty:
            run(*arguments, NUMBA_CACHE_DIR=empty)

    fit, command = ("-c", ours), ("-m", "skfuzzyvol")
    run(*command, "compile")
    for work, call, goal, repeats in (
        ("new process, cache warm", partial(run, *fit), 1 / 1.3, 5),
        ("new process, cache empty", partial(cold, *fit), 1 / 3, 5),
        ("report, cache warm", partial(run, *command, "report"), None, 3),
        ("report, cache empty", partial(cold, *command, "report"), None, 3),
        ("compile", partial(cold, *command, "compile"), None, 1),
    ):
        report(work, {"ours": call, "arch": partial(run, "-c", theirs)}, {"arch": goal}, repeats)


def scaling():
    returns = simulate_garch(1_000_000, gamma=0.06, nu=8)["return"].to_numpy()
    for model in GJRGARCH(), TSFuzzyGARCH():
        calls = {n: partial(model.fit, returns[:n]) for n in (10_000, 100_000, 1_000_000)}
        table = pd.DataFrame({"seconds": median_seconds(calls, 5), "megabytes": 0.0})
        for n, call in calls.items():
            tracemalloc.start()
            call()
            table.loc[n, "megabytes"] = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
        growth = (table / table.shift()).add_prefix("growth of ")
        print(
            f"{model} by rows; the targets are growth of at most 12, and 130 MB at a million",
            table.join(growth).round(4),
            sep="\n",
        )


SECTIONS = {
    f.__name__: f for f in (fits, checks, fuzzy, refits, simulation, risk_ahead, start_up, scaling)
}

if __name__ == "__main__":
    warnings.filterwarnings("ignore", "X is a short sample")
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
