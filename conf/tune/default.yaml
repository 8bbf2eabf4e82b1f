method: grid # or level or item: a search that starts from the grid's best
grid: # ranges in place of the policy's own; a setting that is null here, or given as policy.NAME=..., is not tuned
  safety_stock: [0.0, 0.2, 0.4, 0.6, 0.8, 1.0, 1.2]
  fop: [1, 2, 3]
  lead_time: [1, 2, 3]
widen: null # also try the policy's options, and values past a range's end; by default unless a range is given
trials: 200 # of each further stage
service_level: null # such as 0.95: choose the least stock that reaches it, not the lowest cost
objective: null # or choose by your own function, such as my_module.my_objective
screen: false # cf_fifo runs all but the last heat of a clearing-function planner
tuning_seed: 1000
tuning_replications: null # for each candidate: 40, or fewer in a large shop
finalists: 8 # that go on; each further heat halves the field and doubles the replications
final_replications: null # in the last heat; eight times tuning_replications
