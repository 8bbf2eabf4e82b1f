# The paper's three-segment clearing function with the low intercept.
defaults: [cf_ideal, _self_]
segments: [[1, 0], [0.3, 0.4], [0, 1]]
