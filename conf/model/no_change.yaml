# The baseline to beat: R_t stays where it is, whatever the order.
_target_: closurecast.NoChange
