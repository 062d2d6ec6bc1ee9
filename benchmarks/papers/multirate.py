"""Romanenko and Bilyi's example, and the default MultirateGARCH on market data.

Run as `python -m benchmarks.papers.multirate`.
"""

import numpy as np
import pandas as pd

from benchmarks.data import OUTPUT, panel_returns, percent_returns, read_dated
from skfuzzyvol import GARCH, GJRGARCH, MultirateGARCH
from skfuzzyvol.datasets import simulate_multirate
from skfuzzyvol.metrics import diebold_mariano
from skfuzzyvol.preprocessing import stack_periods

GIVEN = {"mu": 0.19746, "ar[1]": 0.80253} | {f"ma[{i}]": np.exp(-0.02 * i) for i in range(1, 11)}
PAPER_SIGMA = {"beta[1]": -0.4766, "beta[2]": 0.0213, "beta[3]": -0.1190}
STOCKS = ("sber", "gazp", "yndx")
FIRST = 250
LEANING = MultirateGARCH(asymmetric=True)


def qlike(observed, forecast):
    return np.log(forecast) + observed / forecast


def run_example(seed):
    """Return the paper's fitted model, the measured variance, and forecasts of it."""
    X, truth = simulate_multirate(2000, random_state=seed)
    mean = {"mean": "arma", "conditioning": "within", "ma_order": 10, "fixed": GIVEN}
    model = MultirateGARCH.published(**mean, keep_history=True).fit(X)
    e, H = X["fast[11]"] ** 2, model.conditional_variance_
    # Equation (24) term by term, w[t] included.
    history, w = model.params_history_, e - H
    with_w = history["omega"] + w + sum(history[f"alpha[{i}]"] * e.shift(i) for i in range(1, 8))
    with_w += sum(history[f"beta[{j}]"] * (e - w).shift(j) for j in (1, 2, 3))
    forecasts = {
        "(24) with w[t]": with_w,
        "(24) without w[t]": H,
        "(24), mean estimated": MultirateGARCH.published(**mean | {"fixed": None}),
        "ARCH(4) alone": MultirateGARCH.published(**mean, garch_order=0),
        "adapt='all'": MultirateGARCH(**mean, realized=False),
        "true variance": truth,
    }
    for name, other in forecasts.items():
        if isinstance(other, MultirateGARCH):
            forecasts[name] = other.fit(X).conditional_variance_
    return model, e, pd.DataFrame(forecasts)


def report_example(n_seeds=100):
    scores, sigmas = [], []
    for seed in range(n_seeds):
        model, e, forecasts = run_example(seed)
        e, forecasts = e[FIRST:], forecasts[FIRST:]
        r2 = 1 - (forecasts.sub(e, axis=0) ** 2).mean() / e.var(ddof=0)
        losses = {name: qlike(e, h).mean() for name, h in forecasts.iloc[:, 1:].items()}
        scores.append(pd.DataFrame({"R2": r2, "QLIKE": pd.Series(losses)}).loc[forecasts.columns])
        sigmas.append(model.params_[list(PAPER_SIGMA)])
    print(f"The example, m = 11: medians of {n_seeds} samples of 2,000 periods")
    print(pd.concat(scores).groupby(level=0, sort=False).median().round(3))
    spread = pd.DataFrame(sigmas).quantile([0.05, 0.5, 0.95]).T
    print(spread.assign(paper=PAPER_SIGMA).round(3))


def draw_example():
    import matplotlib.pyplot as plt

    runs = [run_example(seed) for seed in range(5)]
    figure, axes = plt.subplots(3, sharex=True, figsize=(8, 7), layout="constrained")
    for j, (ax, (name, value)) in enumerate(zip(axes, PAPER_SIGMA.items(), strict=True), 1):
        for model, _, _ in runs:
            ax.plot(model.params_history_[name], linewidth=1)
        ax.axhline(value, color="black", linestyle="--", label="the paper's final value")
        ax.set_ylabel(f"σ{j}")
    axes[0].set_title("σ adapted by RLS on five samples (the paper's Figures 1 to 3)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center")
    axes[-1].set_xlabel("period")
    figure.savefig(OUTPUT / "multirate_sigma.png", dpi=110)

    _, e, forecasts = runs[0]
    figure, axes = plt.subplots(2, sharex=True, sharey=True, figsize=(8, 6), layout="constrained")
    for ax, name in zip(axes, forecasts, strict=False):
        ax.plot(e[-150:], color="0.75", linewidth=3, label="measured, equation (23)")
        ax.plot(forecasts[name][-150:], linewidth=1.2, label=name)
        ax.set_ylabel("variance")
    axes[1].plot(forecasts["true variance"][-150:], "k:", label="true variance")
    axes[0].set_title("Measured and forecast variance (the paper's Figure 4)")
    axes[1].set_xlabel("period")
    for ax in axes:
        ax.legend(loc="upper left")
    figure.savefig(OUTPUT / "multirate_forecast.png", dpi=110)


def refitted(model, returns, every, first=FIRST):
    """Forecast each row after the first ones from an expanding window."""
    returns = np.asarray(returns)
    starts = range(first, len(returns), every)
    return np.concatenate(
        [model.fit(returns[:t]).predict(returns[t : t + every], start="continue") for t in starts]
    )


def har(realized):
    """Corsi's regression on the last day, week and month, refitted by least squares each day."""
    means = [realized.rolling(days).mean().shift() for days in (1, 5, 22)]
    X, y = np.column_stack([np.ones(len(realized)), *means]), realized.to_numpy()
    return np.array([X[t] @ np.linalg.lstsq(X[22:t], y[22:t])[0] for t in range(FIRST, len(y))])


def intraday_days(stock):
    return stack_periods(percent_returns(read_dated(f"intraday/{stock}_5min.csv")["close"]), "D")


def intraday_losses(stock):
    """Return each day's QLIKE against realized variance, less that of a perfect forecast."""
    X = intraday_days(stock)
    realized = (X.iloc[:, 1:] ** 2).sum(axis=1)
    forecasts = {
        "MultirateGARCH": MultirateGARCH().fit(X[:FIRST]).predict(X[FIRST:]),
        "HAR": har(realized),
        "GARCH": refitted(GARCH(), X["slow"], every=1),
        "one column": MultirateGARCH().fit(X["slow"]).conditional_variance_[FIRST:],
        "published": MultirateGARCH.published().fit(X["slow"]).conditional_variance_[FIRST:],
    }
    realized = realized[FIRST:]
    perfect = qlike(realized, realized)
    return pd.DataFrame({name: qlike(realized, h) - perfect for name, h in forecasts.items()})


def report_intraday():
    table = {}
    for stock in STOCKS:
        losses, X = intraday_losses(stock), intraday_days(stock)
        model = MultirateGARCH().fit(X[:FIRST])
        table[stock] = {
            "days": len(losses),
            **losses.mean(),
            "worst day's excess over HAR": (losses["MultirateGARCH"] - losses["HAR"]).max()
            / len(losses),
            "scale at the end": MultirateGARCH().fit(X).params_["scale"],
            **{
                f"p against {rival}": diebold_mariano(losses["MultirateGARCH"], losses[rival])[1]
                for rival in ("HAR", "GARCH")
            },
            **{
                f"breaches of {level:.0%} VaR": np.sum(
                    X["slow"][FIRST:] < -model.value_at_risk(X[FIRST:], level)
                )
                for level in (0.01, 0.05)
            },
        }
    print(f"\nFive-minute returns: QLIKE against realized variance after {FIRST} days")
    print(pd.DataFrame(table).round(3))


def report_panel():
    daily, weekly = {}, {}
    for name, returns in panel_returns().items():
        forecasts = {
            "MultirateGARCH": MultirateGARCH().fit(returns).conditional_variance_[FIRST:],
            "asymmetric": LEANING.fit(returns).conditional_variance_[FIRST:],
            "published": MultirateGARCH.published().fit(returns).conditional_variance_[FIRST:],
            "GARCH": refitted(GARCH(), returns, every=20),
            "GJRGARCH": refitted(GJRGARCH(), returns, every=20),
        }
        daily[name] = {key: qlike(returns[FIRST:] ** 2, h).mean() for key, h in forecasts.items()}
        X = stack_periods(returns, "W")
        forecasts = {
            "MultirateGARCH": MultirateGARCH().fit(X).conditional_variance_[FIRST:],
            "asymmetric": LEANING.fit(X).conditional_variance_[FIRST:],
            "GARCH": refitted(GARCH(), X["slow"], every=4),
            "GJRGARCH": refitted(GJRGARCH(), X["slow"], every=4),
        }
        squares = X["slow"][FIRST:] ** 2
        weekly[name] = {key: qlike(squares, h).mean() for key, h in forecasts.items()}
    for title, losses in {"Days, one column": daily, "Weeks from days": weekly}.items():
        losses = pd.DataFrame(losses).T
        excess = losses.sub(losses.pop("GARCH"), axis=0)
        for half, rows in {"tuning": excess[::2], "held-out": excess[1::2]}.items():
            print(f"\n{title}, {len(rows)} {half} series: QLIKE less GARCH's")
            print(rows.agg(["mean", "median"]).T.assign(wins=(rows < 0).sum()).round(4))


if __name__ == "__main__":
    OUTPUT.mkdir(exist_ok=True)
    report_example()
    draw_example()
    report_intraday()
    report_panel()
