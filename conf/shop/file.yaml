# Your own plant. A key left at null takes what the tables say.
name: file
path: ??? # a folder of CSV files or workbooks, one workbook, or a YAML file
today: null # the date on which period 0 starts; by default the first in demand
workdays: null # such as Mon-Sat; by default Mon-Fri, or with daily periods all days
time_fence: 0 # the first periods, in which only orders count and the forecast is dropped
consume: 0 # orders beyond their period's forecast use up that of so many periods before and after
early: 2 # a plan says to postpone an order that comes more periods than this before it is needed
use_open_orders: false # a simulation starts from on_hand and open_orders
columns: null # from your own headings to columns, such as {Artikel: item}
statuses: null # from your own status words to open, firm, closed or cancelled, such as {Hold: closed}
period: null # day, week or month
decimal: null # point or comma
date_order: null # dmy, mdy or ymd
encoding: null # of text files that are not Unicode
setup_cv: null
mtbf: null # mean busy minutes between breakdowns of each machine
mttr: null # mean minutes of a repair
unit_time_cv: null # random unit times
lost_sale_cost: null # customers do not wait, and each lost unit costs this
lead_time_cv: null # random lead times of suppliers
forecast_cv: null # the error of a period's forecast, for a plan's probabilities; an item's own value wins
dispatch: null # fifo, edd, spt, setup, critical_ratio or my_module.my_rule, for all machines
