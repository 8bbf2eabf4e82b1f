# The paired cost difference of cf_fifo from cf_ideal. A key left out takes the headline case's value.
_target_: cfmrp_baselines.studies.paper.fifo_gap.run
seed: 0
cases:
  - {replications: 300}
  - {utilization: 0.8, alpha: 0.25, replications: 50}
  - {utilization: 0.85, alpha: 1.5, replications: 100}
  - {utilization: 0.8, beta: 0.25, safety_stock: 0.6, replications: 100}
  - {alpha: 0.25, beta: 0.25, fop: 2, safety_stock: 0.2, replications: 100}
  - {shop: ps2, replications: 10}
  - {shop: ps2, alpha: 0.25, beta: 0.1, safety_stock: 0.4, replications: 10}
