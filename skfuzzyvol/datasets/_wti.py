"""The bundled oil prices."""

from importlib.resources import files

import pandas as pd


def load_wti() -> pd.Series:
    """Load daily spot prices of West Texas Intermediate crude oil, 1986 to 2019.

    The prices, in US dollars per barrel at Cushing, Oklahoma, are public-domain figures of the
    US Energy Information Administration. Days without a price are left out.

    Returns
    -------
    Series
        Prices by date, oldest first.

    Examples
    --------
    >>> from skfuzzyvol.datasets import load_wti
    >>> prices = load_wti()
    >>> len(prices), float(prices.iloc[0])
    (8321, 25.56)
    """
    with files(__package__).joinpath("wti.csv").open("rb") as file:
        return pd.read_csv(file, index_col="date", parse_dates=True)["price"].rename("WTI")
