# Four end items and two components on three machines.
name: ps1
utilization: 0.9
setup_cv: 0.2
mtbf: null # mean busy minutes between breakdowns of each machine
mttr: null # mean minutes of a repair
unit_time_cv: null # random unit times
lost_sale_cost: null # customers do not wait, and each lost unit costs this
dispatch: null # fifo, edd, spt, setup, critical_ratio or my_module.my_rule, for all machines
