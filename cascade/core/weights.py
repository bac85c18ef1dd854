"""What a violation weighs against one MWh of energy, in every plan and every choice of dates."""

# With the inflow known, the weights put the aims in order: hard rules, outflow limits, guaranteed output, the peak
# reserve, and last energy.
HARD_WEIGHT = 1e9
OUTFLOW_WEIGHT = 1e6
SHORTFALL_WEIGHT = 1e4
RESERVE_WEIGHT = 1e2

# At those weights, the least risk of a shortfall would keep every reservoir full and every job out of the dry season.
# So a violation that may come, through unknown inflow or a job that overruns, has a smaller weight.
RISK_WEIGHT = 20.0
RESERVE_RISK_WEIGHT = 2.0
# A shortfall in the period that a policy is deciding is certain. So water is seldom saved by going short.
PRESENT_WEIGHT = 200.0
