"""The model that a command's options name."""

from typing import Any

import skfuzzyvol


def named_model(name: str, has_range: bool) -> Any:
    """Return a model by name. One that reads a measure makes do with returns if there is none."""
    model = getattr(skfuzzyvol, name)()
    needs_measure = model.get_params().get("exogenous")
    return model.set_params(exogenous=False) if needs_measure and not has_range else model
