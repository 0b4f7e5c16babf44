"""County-level forecasts of R_t and cases under tighter or looser business closures."""
