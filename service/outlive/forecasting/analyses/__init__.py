"""The papers' tests, run on a model's factors, on rates, or on uploaded series."""
