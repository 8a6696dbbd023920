"""The numbers that decide what is a finding.

Unless a line says otherwise, they were set by `benchmarks/gauge_faults.py` on Florida, the Rockies
and Trentino, and revised on Ceará, Colorado and the west coast. The *usual maximum* is a gauge's
median annual maximum.
"""

# ---- Neighbours ----------------------------------------------------------------------------------

FARTHEST_NEIGHBOUR_KM = 300
# Gauges open and close, so farther ones are added until each year has this many.
NEIGHBOURS_IN_A_YEAR = 10
MOST_NEIGHBOURS = 16
NEIGHBOURS_CONSIDERED = 40
# Catch is compared with the middle ones of the nearest, which a few faulty ones cannot move.
NEIGHBOURS_FOR_CATCH = 10
FEWEST_NEIGHBOURS = 2

# ---- Days and months -----------------------------------------------------------------------------

WET_SHARE_OF_USUAL_MAXIMUM = 0.04  # a clearly wet day: about 2 mm in most climates
WHOLE_DAY_SHARE = 0.8  # of its steps, for a day to have a total
WHOLE_MONTH_SHARE = 0.9  # of a gauge's own days, for a neighbour's month to be compared
LEAST_YEAR_SHARE = 0.3  # of a typical year's rain, for a year's ratio to count
FEWEST_WET_DAYS = 30  # a gauge with fewer says too little of its own climate

# ---- Spikes --------------------------------------------------------------------------------------

TAIL_SHAPE = 0.12  # a little above the design method's prior, so that rare storms get some credit
LEAST_SPIKE = 1.8  # times the usual maximum
MOST_SEEN_SHARE = 0.5  # a value is a real storm if a neighbour had this share of it
# A value may be a storm's core, and is not dropped, if a neighbour had this share of it; or half
# that share while two neighbours passed the usual maximum, or one had an unusual storm.
CORE_SEEN_SHARE = 0.3
UNUSUAL_STORM = 1.25  # times the usual maximum
# How often a year a real storm is so large and so little seen: to drop it, and to report it.
SPIKE_DROP_CHANCE = 0.0003
SPIKE_REPORT_CHANCE = 0.02
FURTHER_SPIKE_CHANCE = 0.001  # to drop it at a gauge that has a sure one, as slips recur
LEAST_DROPPED_SPIKE = 2.2  # times the usual maximum; a lesser value moves the levels little
# Real storms pass between gauges, so with no witness this near only a larger value is dropped.
NEAR_WITNESS_KM = 70
LEAST_DROPPED_IF_FAR = 4
LONE_SPIKE_REPORT_CHANCE = 0.0003
LONE_SPIKE_DROP = 10  # times the usual maximum. Judgement: few real storms anywhere reach it.

# ---- Catch ---------------------------------------------------------------------------------------

UNIT_FACTORS = (2.54, 10.0, 25.4, 100.0, 254.0)  # between inches, mm and their tenths or hundredths
UNITS_EVIDENCE = 16  # the log-likelihood ratio of a stretch in other units
MOST_EVIDENCE_IN_A_MONTH = 5  # so that no one storm makes a stretch
LEAST_UNITS_RATIO = 1.9  # of a stretch's rain to what it should be, or the reverse
WHOLE_GAUGE_UNITS_RATIO = 6  # Terrain can explain less.
EDGE_EVIDENCE = 2  # a stretch reaches into the months that do not speak this clearly against it
SHIFT_STATISTIC = 3.5  # Student's t between the years before and after
WILDEST_YEAR = 2.5  # standard deviations, to which the years beside a step are drawn in
LEAST_SHIFT = 1.12
SERIOUS_SHIFT = 1.25
SERIOUS_SHIFT_STATISTIC = 4.5
FEWEST_YEARS_BESIDE_SHIFT = 4

# ---- Dry spells and accumulations ----------------------------------------------------------------

# A surprise is minus the log of a chance, taken as if days were independent.
ZEROS_SURPRISE = 24
FEWEST_MISSED_DAYS = 10
LONE_ZEROS_WET_DAYS = 70  # that the climate would have brought
WEEKDAY_EVIDENCE = 18  # the log-likelihood ratio of weekdays without rain
UNREAD_DAY_WET_SHARE = 0.1  # of its usual wet days, that a mostly unread weekday still has
LEAST_READING_DAY_RATIO = 1.35  # the rain of the day after, over that of other days
LEAST_LONG_TOTAL = 0.8  # times the usual maximum
LONG_TOTAL_SURPRISE = 6
LONGEST_TOTAL_DAYS = 31
SINGLE_STEP_DAYS = 8  # wet days running that have all their rain at one time of day

# ---- Repeats -------------------------------------------------------------------------------------

STUCK_SURPRISE = 15
FEWEST_STUCK_STEPS = 4
COPIED_MONTH_WET_DAYS = 5
COPIED_MONTH_DISTINCT_VALUES = 4
CLEARLY_BETTER_AGREEMENT = 0.05  # of two copies with their neighbours, to tell the original

# ---- Misfits -------------------------------------------------------------------------------------

OFFSET_GAIN = 0.08  # in correlation, from moving the record by a day
OFFSET_EVIDENCE = 0.6  # the sum of the years' gains beyond that
MISPLACED_CORRELATION_SHARE = 0.45  # of the correlation among the neighbours themselves
MISPLACED_CATCH = 3.0
RESOLUTIONS_MM = (5.0, 2.54, 1.0, 0.5)
ON_GRID_SHARE = 0.9

# ---- What is serious -----------------------------------------------------------------------------

SERIOUS_VALUE = 0.8  # times the usual maximum, in the span to be dropped
SERIOUS_DAYS = 300
