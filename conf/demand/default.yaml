# Forecast updates, as shares of the mean demand.
alpha: 0.75 # ten periods before an order is due
beta: 0.0 # one period before
sigma: null # an update in every period instead: one value, or ten
updates_before_run: false
season: null # factors on the mean demand that repeat, such as [0.8,1.0,1.2,1.0]
trend: 0.0 # the share of the mean demand that each period adds
bias: 0.0 # the share by which every forecast is too high
partial_shipments: false

# A plant's demand table.
history: auto # replay, resample, fit or ignore; auto replays the table if there is one
block: 8 # periods in a resampled block
foresight: 0 # periods of real orders that the planner sees
