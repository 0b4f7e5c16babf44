"""A forecast hub: its config, its rounds, its rivals and our submission."""
