"""Mortality forecasts, honest intervals and annuity values."""

# Nothing is imported here: a worker must limit BLAS threads before numpy loads.
__version__ = "0.1.0"
