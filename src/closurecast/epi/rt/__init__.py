"""From counts to R_t."""
