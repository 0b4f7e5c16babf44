"""The main paper's method: snapshots, models of the change in R_t, and cross-validation."""
