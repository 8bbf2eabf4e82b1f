# The paper's three-segment clearing function with the medium intercept.
defaults: [cf_ideal, _self_]
segments: [[1, 0], [0.3, 0.6], [0, 1]]
