"""Turn format 1, which held each estimator's attributes, into the records of format 2.

This works on the file's tree alone, so it stays right however the classes change.
"""

from typing import Any, TypeAlias

# A JSON object whose "type" says what it stands for.
Node: TypeAlias = dict[str, Any]

_OPTIONS = ("loss", "initial_variance", "stationary")
_PLAIN = {"GARCH": "Symmetric", "GJRGARCH": "Asymmetric", "TGARCH": "Threshold"}
_SWITCHES = {
    "crisp": "Crisp",
    "rules": "Rules",
    "s_shape": "SShape",
    "histogram": "Histogram",
    "baas_kwakernaak": "BaasKwakernaak",
}
_SHOCK, _NEGATIVE_SHOCK, _DISPERSION = 1, 2, 3


def from_version_1(node: Node) -> Node:
    """Return a node as format 2 writes it."""
    if "fitted" not in node:
        return node
    kind, given, old = node["type"], node["parameters"], node["fitted"]
    # A fit that failed could leave the number of columns behind, and nothing else.
    if not old.keys() - {"n_features_in_", "feature_names_in_"}:
        return node | {"fitted": None}
    is_equation = "_terms" in old
    fit = _equation_fit(kind, given, old) if is_equation else _FITS[kind](given, old)
    names = old.get("feature_names_in_")
    saved = _record(
        "Saved",
        fit=fit,
        n_columns=old["n_features_in_"],
        names=names and _tuple(names["items"]),
        history=_history(old, is_equation) if "_history" in old else None,
        arguments=old.get("_began_with", _dict(given) if is_equation else None),
    )
    return node | {"fitted": [saved]}


def _record(name: str, /, **fields: Any) -> Node:
    return {"type": "record", "name": name, "fields": fields}


def _tuple(items: Any) -> Node:
    return {"type": "tuple", "items": list(items)}


def _dict(items: Any) -> Node:
    return {"type": "dict", "items": dict(items)}


def _pick(source: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: source[name] for name in names}


def _fixed(value: Node | None) -> Node:
    if value is None or value["type"] == "dict":
        return value or _dict({})
    names, numbers = value["fields"]["index"]["fields"]["data"], value["fields"]["data"]
    return _dict(zip(names["items"], numbers["items"], strict=True))


def _history(old: dict[str, Any], is_equation: bool) -> Node:
    def state(node: Any) -> Any:
        if not is_equation:
            return node
        return _record("Lags", sources=node["items"][0], carry=node["items"][1])

    history = old["_history"]["fields"]
    blocks = [block["fields"] for block in history["blocks"]["items"]]
    blocks = [
        block | {"state": state(block["state"]) if at else None} for at, block in enumerate(blocks)
    ]
    rows = old["conditional_variance_"] if is_equation else blocks[0]["values"]
    if forgotten := history["forgotten"]:
        first, last = forgotten["items"]
        # The finer of the two units holds both dates.
        finer = max(first, last, key=lambda date: len(date["items"][0]))
        forgotten = finer | {"type": "array", "shape": [2], "items": first["items"] + last["items"]}
    return _record(
        "History",
        blocks=_tuple(_record("Block", **block) for block in blocks),
        state=state(history["state"]),
        n_training=rows["shape"][0],
        target=old.get("_target"),
        zone=None,
        spans_short_gaps=True,
        forgotten=forgotten,
    )


def _equation_fit(kind: str, given: dict[str, Any], old: dict[str, Any]) -> Node:
    """Where the estimates show a setting, go by them: `set_params` may have followed the fit."""
    values, names = old["_values"]["items"], old["_names"]
    terms = {name: term["items"] for name, term in old["_terms"]["items"].items()}
    lags = [[lag for _, own, lag in terms.values() if own == source] for source in range(4)]
    orders = {
        "arch_order": max(lags[_SHOCK], default=given["arch_order"]),
        "garch_order": max(lags[_DISPERSION], default=0),
    }
    with_nu = "ged" if given["distribution"] == "ged" else "t"
    options = _record(
        "Options",
        mean="constant" if old["_means"]["items"] else "zero",
        distribution="skewt" if "eta" in names else with_nu if "nu" in names else "normal",
        **_pick(given, *_OPTIONS),
        exogenous="regressor_means" in values,
        fixed=_dict(each for each in _fixed(given["fixed"])["items"].items() if each[0] in names),
    )
    if kind in _PLAIN:
        dynamics = _record(_PLAIN[kind], **orders, power=1 if kind == "TGARCH" else 2)
    elif kind == "TSFuzzyGARCH":
        dynamics = _takagi_sugeno(
            given, values, orders | {"asymmetric": bool(lags[_NEGATIVE_SHOCK])}
        )
    elif kind == "ARSplineGARCH":
        dynamics = _spline(given, values, orders)
    else:
        shape = {"nu", "eta", "lambda"}
        own = [name for name in names if name not in {*terms, *old["_means"]["items"], *shape}]
        dynamics = _switching(given, values, orders, names, own)
    first = old["_history"]["fields"]["blocks"]["items"][0]["fields"]["state"]["items"][0]
    return _record(
        "EquationFit",
        log_likelihood=old["log_likelihood_"],
        n_iter=old["n_iter_"],
        converged=old["converged_"],
        shock_scale=values.get("shock_scale", 1.0) if old["_target"] else 1.0,
        dynamics=dynamics,
        options=options,
        estimates=_dict(_pick(values, *names)),
        presample=first["items"][-1],
    )


def _takagi_sugeno(given: dict[str, Any], values: dict[str, Any], known: dict[str, Any]) -> Node:
    in_returns = given["memory"] is None or given["centers"] or given["variances"]
    return _record(
        "TakagiSugeno",
        **known,
        **_pick(given, "power", "memory", "membership", "shrinkage"),
        slow_memory=(given["slow_memory"] or 40) if "slow" in values else None,
        reads_trend=given["rule_input"] == "trend"
        or (given["rule_input"] == "auto" and not in_returns),
        learns_sets="center_1" in values,
        mean=values["centre"],
        **_pick(values, "centers", "variances", "first_size", "least_size", "location", "spread"),
    )


def _spline(given: dict[str, Any], values: dict[str, Any], orders: dict[str, Any]) -> Node:
    knots = values["knots"]["items"] if "knots" in values else None
    return _record(
        "Spline",
        **orders,
        power=2,
        spline="news" if knots else "time",
        n_knots=len(knots) if knots else given["n_knots"],
        **_pick(given, "window", "shrinkage"),
        knot_spacing=knots[len(knots) // 2 + 1] if knots else 1.0,
        first_variance=values["presample"],
    )


def _switching(
    given: dict[str, Any],
    values: dict[str, Any],
    orders: dict[str, Any],
    names: list[str],
    estimated: list[str],
) -> Node:
    switch, form = given.get("switch", "crisp"), given.get("form", "vsgarch")
    if isinstance(switch, str):
        switch = {"type": _SWITCHES[switch], "parameters": {}, "fitted": None, "output": None}
    ours = {*names, "names", "min_share", "regressor_means", "shock_scale"}
    return _record(
        "Switching",
        **orders,
        power=1 if form == "tgarch" else 2,
        switch=switch,
        form=form,
        min_share=values.get("min_share", 0.0),
        names=values["names"],
        constants=_dict((name, value) for name, value in values.items() if name not in ours),
        estimated=_tuple(estimated),
    )


def _stream(given: dict[str, Any], old: dict[str, Any]) -> Node:
    began = old["_began_with"]["items"]
    return _record(
        "Stream",
        log_likelihood=old["log_likelihood_"],
        n_iter=old["n_iter_"],
        options=_record("MultirateOptions", **began | {"fixed": _fixed(began["fixed"])}),
        first_variance=old["_history"]["fields"]["state"]["items"]["totals"]["items"][0],
        recent=old["_recent"],
        n_standardised=old["_n_standardised"],
        variances=old["conditional_variance_"],
        coefficients=_tuple(old["_records"] or ()),
    )


def _next_level(given: dict[str, Any], old: dict[str, Any]) -> Node:
    inputs = _record(
        "LevelInputs",
        haar=_record("HaarParts", **_pick(given, "level", "details"), causal=True),
        moving=_record("AverageAndDeviation", **_pick(given, "window", "percent")),
        target=given["target"],
    )
    parts = {"tsk": old["tsk_"], "shrinkage": old["shrinkage_"], "first": old["_first"]}
    return _record("NextLevel", inputs=inputs, **parts)


def _rule_base(given: dict[str, Any], old: dict[str, Any]) -> Node:
    return _record(
        "RuleBase",
        centers=old["cluster_centers_"],
        **{name.strip("_"): old[name] for name in ("_range", "_unit", "intercept_", "coef_")},
        **_pick(given, "m", "firing"),
        ridge=old["ridge_"],
        converged=old["converged_"],
    )


def _clusters(given: dict[str, Any], old: dict[str, Any]) -> Node:
    return _record(
        "Clusters",
        centers=old["cluster_centers_"],
        m=given["m"],
        **{name: old[f"{name}_"] for name in ("labels", "objective", "n_iter", "converged")},
    )


_FITS = {
    "MultirateGARCH": _stream,
    "HaarTSKRegressor": _next_level,
    "TSKRegressor": _rule_base,
    "FuzzyCMeans": _clusters,
    "LogReturns": lambda given, _: _record("LogChanges", **given),
    "HaarDecomposition": lambda given, _: _record("HaarParts", **given),
    "MovingAverageFeatures": lambda given, _: _record("AverageAndDeviation", **given),
}
