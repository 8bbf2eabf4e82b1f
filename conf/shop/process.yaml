# A process plant with changeovers and setup costs. It brings its own demand.
name: process
setup_cv: null
unit_time_cv: null
lost_sale_cost: null
mtbf: null
mttr: null
dispatch: null
