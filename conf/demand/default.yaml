# Forecast updates, as shares of the mean demand.
alpha: 0.75 # ten periods before an order is due
beta: 0.0 # one period before
sigma: null # an update in every period instead: one value, or ten
updates_before_run: false
partial_shipments: false

# A plant's demand table.
history: auto # replay, resample, fit or ignore; auto replays the table if there is one
block: 8 # periods in a resampled block
foresight: 0 # periods of real orders that the planner sees
