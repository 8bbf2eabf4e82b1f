# Clones any policy, with DAgger. Any other method can go on from the result, with agent.start.
_target_: cfmrp_baselines.agents.imitation.ImitationLearner
teacher: ??? # a policy's name, or the dotted name of your own class
teacher_settings: null # such as {safety_stock: 0.6}
periods: 20000 # in which the teacher decides
start: null # a saved agent's folder, or the name of a shipped agent
random_shops: 0 # above 0: learn on random scenarios, not on shop and demand
hidden: [64, 64] # the layers of a new agent
learning_rate: 0.003 # falls linearly to zero
