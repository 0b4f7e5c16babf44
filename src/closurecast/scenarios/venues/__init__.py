"""Studies with the venue-based SIR model."""
