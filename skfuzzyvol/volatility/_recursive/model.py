"""The base of release 0.1, whose subclasses wrote `_equation` and `_weights` themselves."""

from typing import Any

from skfuzzyvol.volatility._equation import model
from skfuzzyvol.volatility._equation.dynamics import Dynamics
from skfuzzyvol.volatility._estimation.sample import Sample


class _Methods(Dynamics):
    owner: Any

    def equation(self, sample: Sample) -> Any:
        return self.owner._equation(sample)

    def weights(self, params: Any, rows: Any, carry: Any, dates: Any) -> Any:
        if hasattr(self.owner, "_weights"):
            return self.owner._weights(params, rows, carry)
        return super().weights(params, rows, carry, dates)


class RecursiveModel(model.RecursiveModel):
    """A model whose own methods are its dynamics."""

    def make_dynamics(self, sample: Sample) -> Dynamics:
        """Hand the methods of an unfitted copy to the solver."""
        return _Methods(owner=self.__sklearn_clone__())
