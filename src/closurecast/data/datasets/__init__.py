"""The built-in public data, and how it is fetched."""
