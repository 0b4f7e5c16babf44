# Your own figure, for the order that the curves vary. Any other orders are pooled.
source: stated
log_rt: null  # the change in log R_t for one level tighter: -0.05 is a cut of about 5%
sd: 0  # your doubt about it
businesses: null  # the orders that close businesses, as [a,b] or []; null goes by their names
