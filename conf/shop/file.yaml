# Your own plant. A key left at null takes what the tables say.
name: file
path: ??? # a folder of CSV files, an .xlsx workbook or a YAML file
period: null # day, week or month
decimal: null # point or comma
date_order: null # dmy, mdy or ymd
encoding: null # of text files that are not Unicode
setup_cv: null
mtbf: null # mean busy minutes between breakdowns of each machine
mttr: null # mean minutes of a repair
unit_time_cv: null # random unit times
