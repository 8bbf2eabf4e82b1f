# An agent that training saved, or a Stable-Baselines3 .zip.
_target_: cfmrp_baselines.agents.load_agent
path: ???

# For a .zip only.
trust_pickle: false # loading a .zip can run any code, so it needs true here
vec_normalize: null # the file that VecNormalize.save wrote
mrp: null # the MRP settings of the env that it was trained in
env: null # or that env with its wrappers, from a function: +policy.env._target_=my_module.make_env
