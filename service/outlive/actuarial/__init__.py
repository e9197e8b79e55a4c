"""Life tables and the value of payments that depend on survival."""
