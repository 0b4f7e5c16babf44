"""From a forecast to advice: projections under orders, plans, beds, and the lightest plan."""
