"""Tables of policy to the level of each order, by region and day."""
