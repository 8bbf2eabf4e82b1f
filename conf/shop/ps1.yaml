# Four end items and two components on three machines.
name: ps1
utilization: 0.9
setup_cv: 0.2
mtbf: null # mean busy minutes between breakdowns of each machine
mttr: null # mean minutes of a repair
unit_time_cv: null # random unit times
dispatch: null # fifo, edd, spt or setup, for all machines
