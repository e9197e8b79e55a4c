"""Populations, and how they are read from what users upload."""
