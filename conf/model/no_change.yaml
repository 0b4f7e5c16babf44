_target_: closurecast.NoChange
