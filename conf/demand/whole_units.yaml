# Independent orders in whole units.
_target_: cfmrp_env.WholeUnits
sizes: poisson # geometric, or a table of quantities and probabilities such as {0: 0.5, 4: 0.5}
updates: null # by offset, a table of changes or the share that is ordered so early, such as {3: 0.6}
foresight: 0 # periods before its due date at which a size is seen
partial_shipments: false
