"""Background work. The jobs table is the truth; the broker only wakes a worker."""
