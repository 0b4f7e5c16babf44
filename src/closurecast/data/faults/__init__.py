"""Reporting faults, found between reading the counts and estimating anything from them."""
