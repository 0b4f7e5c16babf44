"""From a Panel to what models learn from."""
