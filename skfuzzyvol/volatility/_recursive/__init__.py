"""From a model's equation to a fitted model, through the engine."""
