# Sharma et al.'s 114 regions in seven countries, with 19 orders. R_t is estimated.
_target_: closurecast.load_europe
policy_column: null  # all, with gastronomy first; or some, such as [business_closures,curfew]
new_variant: false  # true keeps England's cases after the Alpha variant arrived
