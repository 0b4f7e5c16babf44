_target_: closurecast.models.no_change.NoChange
