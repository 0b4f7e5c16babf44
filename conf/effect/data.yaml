# Your data alone.
source: data
businesses: null  # the orders that close businesses, as [a,b] or []; null goes by their names
