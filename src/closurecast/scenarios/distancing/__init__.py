"""Studies with the distancing-index model."""
