"""The bundled sample: Denmark, both sexes, ages 0 to 99+, 1974-2012.

The figures are Statistics Denmark's, by way of the table M.dk in the R package Epi.
"""

from importlib.resources import files


def sample_csv() -> bytes:
    return (files(__package__) / "denmark.csv").read_bytes()
