# The paper's planner, with each machine's clearing function fitted to a simulation of that machine.
_target_: cfmrp_baselines.planners.clearing.fitted.FittedPlanner
safety_stock: 0.0 # periods of usage
fop: 1 # fixed order period
fit_periods: 500 # simulated at each of six utilizations
knees: 2 # the most bends in a fitted function
model_periods: 10 # the paper's T
max_lead_time: 5 # the paper's l
flow_factor: 2.0 # a routing's steps off its busiest machine take this many times their work
order_quantity: 0.0 # periods of usage; a fixed lot size in place of fop
lot_rule: null # wagner_whitin, silver_meal, or my_module.my_rule
pull_in: null # count all open lots before planning a new one: by default in a release plan, not in a simulation
separate_past_due: false # the past-due quantity is a lot of its own
solver: fast # or pyomo; both give the same plans
mip_solver: highs # for the Pyomo model
time_limit: 60.0 # seconds for one solve of the Pyomo model
model: null # a function that changes the Pyomo model, such as my_module.my_change
model_settings: null # its further arguments: +policy.model_settings.weight=0.5
