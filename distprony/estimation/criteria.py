"""The criteria that decide which model speaks, and what is confirmed or called growing.

`python benchmarks/run.py criteria` judges 240 windows of the test systems and of imperfect signals without each in
turn. With them all, 238 confirmed modes are right and 7 mislead; the brackets give both counts without one. A criterion
that gains on neither count guards a case that those windows lack, and a test holds that case.
"""

# WHICH MODEL SPEAKS

# The swing before the event, over that of white noise, from which the predictors speak. Guards against a likelihood
# that is too sure under load noise. (238, 9)
LOAD_NOISE = 3.0
# Otherwise the likelihood speaks if its residual near the modes is under this many times the white noise. Guards
# against losing the modes that only the predictors find. (231, 6)
COLOUR = 4.0
# It also speaks if the modes' power is this many times that residual's. Guards the sharpness of a clean simulation,
# whose residual is tiny but never white. (238, 7)
NEGLIGIBLE = 1e3

# WHAT STANDS OUT

# Standard deviations by which a pole of the likelihood must exceed the noise around it. Guards against poles that fit
# noise. (238, 13)
CLEARANCE = 14.0
# The power that a predictor's pole must have, over what its errors alone would sustain. Guards against taking what
# loads stir for a ringdown, with either model. (266, 14)
EXCITATION = 4.0
# Times the clearance at which a few poles need no predictor's word. Guards against missing a strong event in a window
# too short for the predictors. (238, 7)
BEYOND_DOUBT = 100.0
# How many times over a pole must stand out if forward and backward prediction did not both find it. Guards against
# roots of one polynomial only. (247, 7)
UNASSOCIATED = 2.0
# The share of the energy below which a pole may only mend the fit of stronger ones. (271, 7)
WEAKEST_SHARE = 0.005
# From this many poles on, the likelihood is taken to have left weaker ones out, which bias the rest. (234, 7)
CROWD = 6

# WHAT IS A MODE

# Cycles in the window. Guards against a ramp or a slow recovery fitted as a mode. (236, 8)
FEWEST_CYCLES = 2.0
# The share of a pole's energy that may have folded down from above the band. (238, 7)
ALIAS_SHARE = 0.2
# Poles of one shape are one drifting mode if their sum's amplitude ripples by under this share of its departure from a
# fixed pole. Guards against a nonlinear mode that is split in several, some of them growing. (224, 33)
RIPPLE = 0.15
# A pole at a multiple or a sum of others is their harmonic if it has under this share of their energy. (242, 12)
HARMONIC_SHARE = 0.1
# The leap in prediction error that shows a new disturbance. Guards against reading one as growth or as light
# damping. (262, 14)
JUMP = {"polynomials": 10.0, "predictors": 4.0}
# The factor by which the measured envelope must rise over the window for a mode to be called growing, or fall for a
# growing pole to be doubted. Guards against growth that is a trick of the fit. (226, 7)
RISE = 1.2

# HOW SURE

# The factor on the errors of a crowd of poles, and on the size of a channel's artefacts. Neither is white noise, and
# all of it may lie along one pole. (246, 8)
UNMODELLED = 2.0
# Standard errors that are added, as shares of the decay rate: for a trace of nonlinearity, and for a neighbour that all
# predictors blend in alike. (237, 8)
BIAS = {"likelihood": 0.003, "predictors": 0.025}
# The widest interval of a confirmed mode, each way: a share of its frequency, or of 1 Hz below that (252, 7), and
# points of damping (250, 10). They guard against a mode too vague to act on.
WIDEST_SHARE = 0.03
WIDEST_PERCENT = 6.0

# DEFINITIONS

# A pole is listed from this share of what it takes to stand out, unless it is damped more than this.
LISTED, HEAVIEST_PERCENT = 0.25, 35.0
# Two poles are akin if their shapes are this alike, and their frequencies within this share.
SAME_SHAPE, NEAR = 0.9, 0.35
