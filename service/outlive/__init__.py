"""Mortality forecasts, honest intervals and annuity values.

These names need no server. `outlive.client` speaks to one. Nothing else is public.
"""

from typing import TYPE_CHECKING

from outlive.errors import OutliveError

__version__ = "0.1.0"
__all__ = ["Backtest", "Dataset", "Forecast", "OutliveError", "backtest", "forecast", "read"]

if TYPE_CHECKING:
    from outlive.library import Backtest, Dataset, Forecast, backtest, forecast, read
else:
    # The library loads on first use: a worker must limit BLAS threads before numpy loads.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'outlive' has no attribute {name!r}")
        from outlive import library

        return getattr(library, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
