# The one table of estimators. Type checkers read it, and so does `__init__.py`, from which the
# exports, the saved format, the command's list of models and its compile jobs follow.

from skfuzzyvol.fuzzy._cmeans import FuzzyCMeans as FuzzyCMeans
from skfuzzyvol.fuzzy._haar_tsk import HaarTSKRegressor as HaarTSKRegressor
from skfuzzyvol.fuzzy._tsk import TSKRegressor as TSKRegressor
from skfuzzyvol.portfolio._book.model import PriceCovariance as PriceCovariance
from skfuzzyvol.portfolio._dcc.model import DCC as DCC
from skfuzzyvol.preprocessing import BarReturns as BarReturns
from skfuzzyvol.preprocessing import HaarDecomposition as HaarDecomposition
from skfuzzyvol.preprocessing import LogReturns as LogReturns
from skfuzzyvol.preprocessing import MovingAverageFeatures as MovingAverageFeatures
from skfuzzyvol.volatility._classic.aparch import APARCH as APARCH
from skfuzzyvol.volatility._classic.component import ComponentGARCH as ComponentGARCH
from skfuzzyvol.volatility._classic.egarch import EGARCH as EGARCH
from skfuzzyvol.volatility._classic.ewma import EWMA as EWMA
from skfuzzyvol.volatility._classic.figarch import FIGARCH as FIGARCH
from skfuzzyvol.volatility._classic.garch import GARCH as GARCH
from skfuzzyvol.volatility._classic.gjr import GJRGARCH as GJRGARCH
from skfuzzyvol.volatility._classic.har import HAR as HAR
from skfuzzyvol.volatility._classic.mf2 import MF2GARCH as MF2GARCH
from skfuzzyvol.volatility._classic.realized import RealizedGARCH as RealizedGARCH
from skfuzzyvol.volatility._classic.tgarch import TGARCH as TGARCH
from skfuzzyvol.volatility._composed.auto import AutoFuzzyVolatility as AutoFuzzyVolatility
from skfuzzyvol.volatility._composed.average import AverageVolatility as AverageVolatility
from skfuzzyvol.volatility._composed.calendar import CalendarVolatility as CalendarVolatility
from skfuzzyvol.volatility._composed.prices import PriceVolatility as PriceVolatility
from skfuzzyvol.volatility._haar.model import HaarTSKVariance as HaarTSKVariance
from skfuzzyvol.volatility._multirate.model import MultirateGARCH as MultirateGARCH
from skfuzzyvol.volatility._spline.model import ARSplineGARCH as ARSplineGARCH
from skfuzzyvol.volatility._switching.fuzzy_gjr import FuzzyGJRGARCH as FuzzyGJRGARCH
from skfuzzyvol.volatility._switching.vsgarch import VSGARCH as VSGARCH
from skfuzzyvol.volatility._takagi_sugeno.model import TSFuzzyGARCH as TSFuzzyGARCH

__version__: str
_HOMES: dict[str, str]
_MODULES: tuple[str, ...]
_VARIANCE_MODELS: tuple[str, ...]
