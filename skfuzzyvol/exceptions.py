"""The warning that skfuzzyvol gives about its input."""

__all__ = ["DataWarning"]


class DataWarning(UserWarning):
    """The input is not what the result assumes, so the result may mislead.

    The message names the rows or dates, the likely cause and the remedy.

    Examples
    --------
    >>> import warnings
    >>> from skfuzzyvol import GARCH
    >>> from skfuzzyvol.exceptions import DataWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", DataWarning)
    ...     GARCH().fit([0.5, -1.0, 2.0])
    Traceback (most recent call last):
    skfuzzyvol.exceptions.DataWarning: X is a short sample...
    """
