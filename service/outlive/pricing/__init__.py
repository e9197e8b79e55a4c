"""Annuities, books, instruments and capital, on a forecast's stored paths."""
