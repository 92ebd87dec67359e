"""Every threshold that decides what is listed, confirmed or called growing."""

# Which model speaks
LOAD_NOISE = 3.0
COLOUR = 4.0
NEGLIGIBLE = 1e3
# What stands out
CLEARANCE = 14.0
EXCITATION = 4.0
LISTED = 0.25
UNASSOCIATED = 2.0
WEAKEST_SHARE = 0.005
CROWD = 6
NONLINEAR = 0.003
# What is a mode
HEAVIEST_PERCENT = 35.0
FEWEST_CYCLES = 2.0
ALIAS_SHARE = 0.2
SAME_SHAPE = 0.9
RIPPLE = 0.15
HARMONIC_SHARE = 0.1
JUMP = 10.0
# Precision
WIDEST_SHARE = 0.03
WIDEST_PERCENT = 6.0
BLEND = 0.025
RISE = 1.2
NEAR = 0.35
UNMODELLED = 2.0
