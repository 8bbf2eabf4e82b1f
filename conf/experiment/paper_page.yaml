# The paper's page and figures again, from stored results. It simulates nothing.
_target_: cfmrp_baselines.studies.paper.experiment.rebuild
results: null # the output folder of experiment=paper; by default the checkout's results/paper
docs: null # a folder to copy the page and its figures to
