# The paper's three-segment clearing function with the high intercept.
defaults: [cf_ideal, _self_]
segments: [[1, 0], [0.3, 0.8], [0, 1]]
