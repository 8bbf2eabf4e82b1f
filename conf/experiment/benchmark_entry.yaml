# Your own policy as a row of the leaderboard. Choose it as always, with policy=... and its keys.
_target_: cfmrp_baselines.studies.benchmark.experiment.enter
name: ??? # of the row
scenarios: null # all, or a list of names, or of numbers from 1 to 15
suite: 3 # or 1 or 2, with the first 8 or 12 scenarios and their own stored results
parts: [suite, solved] # long adds runs of 2000 periods, and unseen adds random shops
training: # what training or tuning took for one scenario; a saved agent brings its own
  periods: null
  cpu_seconds: null
publish: false # write to the checkout's results/ and docs/, not to the output folder
policy: ${policy}
overrides: ${hydra:overrides.task} # recorded as the row's command
