# Your data, joined with published studies of business closures and COVID-19 in 2020.
source: pooled
businesses: null  # the orders that close businesses, as [a,b] or []; null goes by their names
