"""The public functions and models that put the other packages together."""
