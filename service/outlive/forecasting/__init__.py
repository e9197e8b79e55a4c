"""From populations and settings to projections, their bands and their prices."""
