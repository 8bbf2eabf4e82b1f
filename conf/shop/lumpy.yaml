# A shop with lumpy demand. It brings its own demand.
name: lumpy
setup_cv: null
unit_time_cv: null
lost_sale_cost: null
mtbf: null
mttr: null
dispatch: null
