"""Hydra configs, installed as `closurecast.conf`."""
