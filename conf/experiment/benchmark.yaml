# The leaderboard's rows on the suite's test seeds. What is not run is taken from the stored results.
_target_: cfmrp_baselines.studies.benchmark.experiment.run
rows: null # all, or a list such as [mrp,cf,es]; [] only writes the page
scenarios: null # all, or a list of names, or of numbers from 1 to 15
suite: 3 # or 1 or 2, with the first 8 or 12 scenarios and their own stored results
parts: [suite, long, unseen, solved] # the scenarios, the first eight over 2000 periods, random shops, and known optima
agents: null # a folder of saved agents named like ppo-3, in place of the stored ones
publish: false # write to the checkout's results/ and docs/, not to the output folder
