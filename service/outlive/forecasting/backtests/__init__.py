"""Forecasts made at past origins, and scored against what then happened."""
