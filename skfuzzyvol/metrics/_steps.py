"""Find the forecaster inside Pipelines and searches."""

from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from skfuzzyvol._timeline import Start, TimeTransformer


def last_step(estimator: Any, X: Any = None, start: Start = "auto") -> tuple[Any, Any]:
    """Return the forecaster inside any Pipelines and fitted searches, and `X` as it reaches it."""
    while isinstance(estimator := _unwrapped(estimator), Pipeline):
        X = None if X is None else _transform(estimator.steps[:-1], X, start)
        estimator = estimator.steps[-1][1]
    return estimator, X


def steps_of(estimator: Any) -> list[Any]:
    """Return every step that acts on the rows, in order. The last is that of `last_step`."""
    estimator = _unwrapped(estimator)
    if isinstance(estimator, Pipeline):
        return [each for _, step in estimator.steps for each in steps_of(step)]
    return [] if estimator in (None, "passthrough") else [estimator]


def _unwrapped(estimator: Any) -> Any:
    """Look inside fitted searches, frozen estimators and `PriceVolatility`."""
    if hasattr(estimator, "best_estimator_"):
        return _unwrapped(estimator.best_estimator_)
    if isinstance(estimator, FrozenEstimator):
        return _unwrapped(estimator.estimator)
    return estimator._as_pipeline() if hasattr(estimator, "_as_pipeline") else estimator


def is_frozen(estimator: Any) -> bool:
    """Tell whether fitting `estimator` leaves its forecaster as it is."""
    while isinstance(estimator, Pipeline):
        estimator = estimator.steps[-1][1]
    return isinstance(estimator, FrozenEstimator)


def _transform(steps: list[tuple[str, Any]], X: Any, start: Start) -> Any:
    for _, step in steps:
        if isinstance(step, Pipeline):
            X = _transform(step.steps, X, start)
        elif isinstance(step, TimeTransformer):
            X = step.transform(X, start=start)
        elif step not in (None, "passthrough"):
            X = step.transform(X)
    return X


def planned_model(estimator: Any, method: str) -> Any:
    """Return what `last_step` will be once `estimator` is fitted. It must have `method`."""
    if isinstance(estimator, type):
        raise TypeError(f"estimator is a class; pass an instance, such as {estimator.__name__}().")
    model = last_step(estimator)[0]
    if hasattr(model, "refit") and hasattr(model, "estimator"):  # A search that has not run.
        return planned_model(model.estimator, method)
    if not hasattr(model, method):
        raise ValueError(f"estimator needs a {method} method, which {type(model).__name__} lacks.")
    return model
