# An assembly plant with a calendar, suppliers, scrap and breakdowns. It brings its own demand.
name: assembly
setup_cv: null
unit_time_cv: null
lost_sale_cost: null
lead_time_cv: null
mtbf: null
mttr: null
dispatch: null
