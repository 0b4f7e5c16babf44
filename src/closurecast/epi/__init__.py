"""The mathematics of epidemics. Nothing here reads a file or a config."""
