# The leaderboard's rows on the suite's test seeds. What is not run is taken from the stored results.
_target_: cfmrp_baselines.studies.benchmark.experiment.run
rows: null # all, or a list such as [mrp,cf,es]; [] only writes the page
scenarios: null # all, or a list of numbers from 1 to 12
suite: 2 # or 1, with the first eight scenarios and its own stored results
parts: [suite, long, unseen] # the scenarios, the first eight over 2000 periods, and random shops
agents: null # a folder of saved agents named like ppo-3, in place of the stored ones
publish: false # write to the checkout's results/ and docs/, not to the output folder
