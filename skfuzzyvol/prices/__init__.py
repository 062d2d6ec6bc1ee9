"""The one way in for dated prices. It is internal: users reach it by the readers and estimators."""

from skfuzzyvol.prices.door import bars_of, instruments_of

__all__ = ["bars_of", "instruments_of"]
