"""Lepskiy and Suevalov: Tables 1 to 5 and Figures 5 and 6 on IMOEX and RTS, then a longer test.

    python -m benchmarks.papers.fuzzy_gjr_garch

Returns are in fractions, as in the paper. The PRINTED figures are those of its tables.
"""

import pandas as pd

from benchmarks.data import OUTPUT, percent_returns, read_dated
from benchmarks.scoring import in_detail, row_qlike, show
from skfuzzyvol import GJRGARCH, FuzzyGJRGARCH
from skfuzzyvol.metrics import lafe, mafe, msfe
from skfuzzyvol.model_selection import walk_forward

HORIZON, PROXY_DAYS = 5, 21
MIN_TRAIN, REFIT_EVERY = 500, 63
SWITCHES = ("rules", "s_shape", "histogram", "baas_kwakernaak")
PAPER_MODELS = {"GJRGARCH": GJRGARCH()} | {s: FuzzyGJRGARCH.published(switch=s) for s in SWITCHES}
COMBINED = {
    f"rules, {way}": FuzzyGJRGARCH.published(switch__combine=way) for way in ("mean", "sum")
}

# Down: the dollar falls, is flat and rises, then the index. Across: the outcome.
PRINTED_RULES = {
    "imoex": [
        (0, 0.3, 0.4),
        (0, 0.2, 0.3),
        (0, 0.3, 0.4),
        (0, 0.3, 0.4),
        (0, 0.2, 0.3),
        (0, 0.4, 0.7),
    ],
    "rtsi": [(0, 0, 0.1), (0, 0.1, 1), (0, 0, 0.1), (0, 0, 0.1), (1, 0.6, 0.3), (0, 0, 0.1)],
}
ESTIMATES = ["mu", "omega", "alpha_pos[1]", "alpha_neg[1]", "beta[1]"]
PRINTED_ESTIMATES = {
    "imoex": (8.46e-4, 4.83e-6, 2.07e-6, 0.061, 0.919),
    "rtsi": (5.60e-4, 4.81e-6, 6.21e-7, 0.045, 0.955),
}
# Down: PAPER_MODELS. Across: ERRORS.
ERRORS = {"MSFE": msfe, "MAFE": mafe, "LAFE": lafe}
PRINTED_ERRORS = {
    "imoex": [
        (1.25e-7, 3.10e-4, 5.37e-4),
        (4.99e-9, 5.27e-5, 1.11e-4),
        (3.90e-8, 1.58e-4, 3.47e-4),
        (2.69e-9, 4.87e-5, 7.42e-5),
        (1.95e-6, 1.22e-3, 2.14e-3),
    ],
    "rtsi": [
        (7.20e-7, 8.13e-4, 1.21e-3),
        (7.35e-7, 7.80e-4, 1.12e-3),
        (3.84e-7, 5.53e-4, 8.13e-4),
        (6.03e-7, 7.03e-4, 9.63e-4),
        (4.70e-7, 6.15e-4, 8.75e-4),
    ],
}


def with_dollar(index):
    """Return log returns between the dates on which both the index and the dollar traded."""
    closes = {name: read_dated(f"russia/{name}.csv")["close"] for name in (index, "usdrub")}
    return percent_returns(pd.concat(closes, axis=1, join="inner")) / 100


def columns_for(name, returns):
    return returns if name.startswith("rules") else returns.iloc[:, 0]


def beside(printed, ours):
    printed = pd.DataFrame(printed, ours.index, ours.columns)
    table = pd.concat({"paper": printed, "ours": ours}, axis=1)
    return table.to_string(float_format="{:.3g}".format)


def paper_tables(index):
    returns = with_dollar(index).loc["2015":"2016"]
    n_train = int(0.95 * len(returns))
    train = returns.iloc[:n_train]
    models = PAPER_MODELS | COMBINED
    fits = {name: model.fit(columns_for(name, train)) for name, model in models.items()}
    conditions = [f"{of} {move}" for of in ("usdrub", index) for move in ("falls", "flat", "rises")]
    print(f"\n{index}: {n_train} rows to {train.index[-1]:%F}\n\nRule weights (Tables 1 and 2)")
    print(beside(PRINTED_RULES[index], fits["rules"].rule_weights_.loc[conditions]))
    print("\nEstimates under the rule switch (Table 3)")
    print(beside(PRINTED_ESTIMATES[index], fits["rules"].params_[ESTIMATES].to_frame()))
    proxy = returns[index].rolling(PROXY_DAYS).std().to_numpy()[n_train : n_train + HORIZON]
    errors, ratios = {}, pd.DataFrame(index=pd.RangeIndex(1, HORIZON + 1, name="day"))
    for name, fit in fits.items():
        volatility = fit.forecast(HORIZON)["volatility"].to_numpy()
        errors[name] = {label: error(proxy, volatility) for label, error in ERRORS.items()}
        ratios[name] = 100 * abs(volatility - proxy) / proxy
    print(f"\nErrors against the trailing {PROXY_DAYS}-day standard deviation (Tables 4 and 5)")
    print(beside(PRINTED_ERRORS[index], pd.DataFrame(errors).T.loc[list(PAPER_MODELS)]))
    print("\nThe two ways to combine the inputs' rules")
    for name in "rules", *COMBINED:
        likelihood, error = fits[name].log_likelihood_, errors[name]["MAFE"]
        print(f"{name}: log-likelihood {likelihood:.3f}, MAFE {error:.3g}")
    print(f"\nErrors in percent of that volatility (Figures 5 and 6)\n{ratios.T.round(1)}")
    return ratios


def draw_ratios(ratios):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4), layout="constrained")
    for ax, (index, table) in zip(figure.subplots(1, 2), ratios.items(), strict=True):
        table[list(PAPER_MODELS)].plot(ax=ax, marker="o", xticks=table.index, legend=False)
        ax.set(title=index.upper(), ylabel="error, % of the trailing volatility", ylim=(0, None))
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.suptitle("Errors of the five-day forecast (the paper's Figures 5 and 6)")
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / "fuzzy_gjr_error_ratios.png", dpi=110)


def long_test(index):
    """Forecast one day ahead over all common dates, with the paper's models and our default."""
    returns, losses = with_dollar(index), {}
    for name, model in (PAPER_MODELS | {"default": FuzzyGJRGARCH()}).items():
        X = columns_for(name, returns)
        walk = walk_forward(model, X, min_train=MIN_TRAIN, refit_every=REFIT_EVERY)
        losses[name] = row_qlike(walk["observed"], walk["forecast"])
    baseline = losses.pop("GJRGARCH")
    rows = in_detail(losses, dict.fromkeys(losses, baseline))
    span = f"{len(baseline)} days from {baseline.index[0]:%F} to {baseline.index[-1]:%F}"
    show(f"{index}, {span}: QLIKE less that of GJRGARCH", rows)


if __name__ == "__main__":
    draw_ratios({index: paper_tables(index) for index in PRINTED_RULES})
    for index in PRINTED_RULES:
        long_test(index)
