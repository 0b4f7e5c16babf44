"""Which region a name or a code means."""
