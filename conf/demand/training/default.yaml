# What training changes in demand=default.
beta: ${cfmrp.beta:${shop.name},${demand.sigma}} # 0.25 in PS1 and PS2, where evaluating defaults to 0
