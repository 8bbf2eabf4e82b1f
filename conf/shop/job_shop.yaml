# A job shop with returns and parallel machines. It brings its own demand.
name: job_shop
setup_cv: null
unit_time_cv: null
lost_sale_cost: null
mtbf: null
mttr: null
dispatch: null
