"""From tables to a Panel. A new file layout belongs in layouts.py."""
