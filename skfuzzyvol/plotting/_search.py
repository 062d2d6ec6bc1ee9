"""The scores of a parameter search, as a curve or a surface."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.pipeline import Pipeline

from skfuzzyvol._checks import check_choice, check_size
from skfuzzyvol._typing import Array
from skfuzzyvol.plotting._canvas import literal, open_axes
from skfuzzyvol.plotting._labels import add_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_TICKS = 12
# The width and height that a cell needs to hold its figures.
_CELL_INCHES = (0.6, 0.33)


def plot_grid_search(
    search: Any,
    *,
    params: str | Sequence[str] | None = None,
    metric: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean test score against one parameter, or as a heat map over two.

    Each point is the best score over the parameters that are not shown. A star marks the best
    of all, and a candidate that failed is left blank.

    Beside each score, or as a bar, is the standard deviation over the folds of its gap to the
    best. A calm or a wild fold moves all scores alike, so it is this spread that tells whether
    the best won clearly. Figures are left out of cells that are too small for them.

    Parameters
    ----------
    search : GridSearchCV or RandomizedSearchCV
        Fitted. It may be the last step of a Pipeline.
    params : str, or sequence of one or two str, optional
        What runs across, and what runs up. By default, the first two that vary. Where every
        value of a parameter is a sequence of one length, its places count as parameters, such
        as ``"variances[0]"``.
    metric : str, optional
        Which score of a search with several. By default the one it refits by, else the first.
    ax : Axes, optional
        By default, those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
    >>> from skfuzzyvol import GARCH
    >>> from skfuzzyvol.datasets import simulate_garch
    >>> from skfuzzyvol.plotting import plot_grid_search
    >>> grid = {"arch_order": [1, 2, 3], "garch_order": [0, 1]}
    >>> search = GridSearchCV(GARCH(), grid, cv=TimeSeriesSplit(2))
    >>> plot_grid_search(search.fit(simulate_garch(1500)["return"])).images[0].get_array().shape
    (2, 3)
    """
    while isinstance(search, Pipeline):
        search = search.steps[-1][1]
    if not hasattr(search, "cv_results_"):
        raise TypeError(
            "plot_grid_search needs a fitted search, such as GridSearchCV; this "
            f"{type(search).__name__} has no cv_results_."
        )
    metric, scores = _scores(search, metric)
    settings = _settings(search.cv_results_["params"])
    names = _chosen(settings, params)
    labels, places = zip(*(_scale(settings[name]) for name in names), strict=True)
    check_size("The number of cells", *map(len, labels))
    spreads = _spreads(search.cv_results_, metric, int(np.nanargmax(scores)))
    surface, spread = np.full([2, *map(len, labels)], np.nan)
    for candidate in np.argsort(np.nan_to_num(scores, nan=-np.inf), kind="stable"):
        cell = tuple(place[candidate] for place in places)
        surface[cell], spread[cell] = scores[candidate], spreads[candidate]
    best = [place[np.nanargmax(scores)] for place in places]

    ax = open_axes(ax)
    score_label = f"mean test {literal(metric)}"
    if len(names) == 1:
        ax.plot(surface, "o-", ms=4)
        ax.vlines(range(len(surface)), surface - spread, surface + spread, alpha=0.4, linewidth=3)
        ax.set_ylabel(score_label)
        best.append(np.nanmax(scores))
    else:
        image = ax.imshow(
            surface.T, cmap="Blues", origin="lower", aspect="auto", interpolation="nearest"
        )
        ax.figure.colorbar(image, ax=ax, label=score_label)
    (star,) = ax.plot(*best, "*", ms=14, color="C3", markeredgecolor="white", label="best")
    if len(names) == 2 and _write_cells(ax, surface, spread):
        from matplotlib.transforms import ScaledTranslation

        # The best has no gap, so its star takes that line.
        star.set_transform(ax.transData + ScaledTranslation(0, -0.1, ax.figure.dpi_scale_trans))
    note = "± the standard deviation over folds of the gap to the best"
    headline = f"Mean test {metric} of the search, with the best starred"
    add_title(ax, headline, note if np.isfinite(spread).any() else "")
    for axis, name, texts in zip((ax.xaxis, ax.yaxis), names, labels, strict=False):
        stride = -(-len(texts) // _MAX_TICKS)
        axis.set_ticks(range(0, len(texts), stride), texts[::stride])
        axis.set_label_text(literal(name))
    if sum(map(len, labels[0][:_MAX_TICKS])) > 70:
        ax.tick_params(axis="x", labelrotation=30)
    return ax


def _spreads(results: Mapping[str, Any], metric: str, best: int) -> Array:
    """Return the standard deviation over folds of each candidate's gap to the best."""
    keys = [key for key in results if re.fullmatch(rf"split\d+_test_{re.escape(metric)}", key)]
    if len(keys) < 2:
        return np.full(len(results["params"]), np.nan)
    folds = np.array([results[key] for key in keys], dtype=float)
    folds[~np.isfinite(folds)] = np.nan
    return (folds - folds[:, [best]]).std(axis=0, ddof=1)


def _write_cells(ax: Axes, surface: Array, spread: Array) -> bool:
    """Write each score and its spread in its cell, if they fit, and tell whether they did."""
    if (np.array(ax.bbox.size) / ax.figure.dpi / surface.shape < _CELL_INCHES).any():
        return False
    low, span = np.nanmin(surface), np.nanmax(surface) - np.nanmin(surface)
    # Enough decimals to tell the cells apart.
    decimals = int(np.clip(np.ceil(1.5 - np.log10(span or 0.1)), 0, 8))
    for x, y in np.argwhere(np.isfinite(surface)):
        below = f"± {spread[x, y]:.{decimals}f}" if spread[x, y] > 0 else " "
        color = "white" if surface[x, y] - low > 0.6 * span else "black"
        text = f"{surface[x, y]:.{decimals}f}\n{below}"
        ax.text(x, y, text, color=color, fontsize="small", ha="center", va="center")
    return True


def _scores(search: Any, metric: str | None) -> tuple[str, Array]:
    prefix = "mean_test_"
    metrics = [key.removeprefix(prefix) for key in search.cv_results_ if key.startswith(prefix)]
    if metric is None:
        metric = search.refit if search.refit in metrics else metrics[0]
    check_choice("metric", metric, metrics)
    scores = np.array(search.cv_results_[prefix + metric], dtype=float)
    if not np.isfinite(scores).any():
        raise ValueError(
            "No candidate has a finite score. Without y, scikit-learn's own scorers give NaN; "
            "use skfuzzyvol.metrics.forecast_scorer."
        )
    return metric, np.where(np.isfinite(scores), scores, np.nan)


def _settings(candidates: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Return each parameter's value in each candidate. A list of grids may leave one unset."""
    settings: dict[str, list[Any]] = {}
    for name in dict.fromkeys(name for candidate in candidates for name in candidate):
        values = [candidate.get(name, "default") for candidate in candidates]
        lengths = {len(v) if isinstance(v, tuple | list | np.ndarray) else 0 for v in values}
        if len(lengths) == 1 and lengths != {0}:
            settings |= {f"{name}[{k}]": [v[k] for v in values] for k in range(lengths.pop())}
        else:
            settings[name] = values
    return settings


def _chosen(settings: Mapping[str, list[Any]], params: str | Sequence[str] | None) -> list[str]:
    if params is None:
        varied = [name for name, values in settings.items() if len(set(map(repr, values))) > 1]
        if not varied:
            raise ValueError("No parameter varies in this search, so there is nothing to draw.")
        return varied[:2]
    names = [params] if isinstance(params, str) else list(params)
    for name in names:
        check_choice("Each of params", name, settings)
    if not 1 <= len(set(names)) == len(names) <= 2:
        raise ValueError(f"params must name one parameter or two different ones; got {params!r}.")
    return names


def _scale(values: list[Any]) -> tuple[list[str], Array]:
    """Return a label for each distinct value, numbers first and in order, and each one's place."""
    keys = [value if isinstance(value, Real) else " ".join(str(value).split()) for value in values]
    distinct = sorted(dict.fromkeys(keys), key=lambda k: (1, 0) if isinstance(k, str) else (0, k))
    place = {key: at for at, key in enumerate(distinct)}
    labels = [f"{key:.4g}" if isinstance(key, float) else literal(key) for key in distinct]
    return labels, np.array([place[key] for key in keys])
