"""Every tuned number that shapes a fit, with where it comes from.

docs/method.md gives the formulas, under the headings that divide this file. Each comment ends
with one of these sources:

Paper        Bader, Yan and Zhang (2018).
Derived      It follows from the theory that the comment names.
A benchmark  It was set on that script of `benchmarks/`. Those of `accuracy` were set together,
             on seeds and splits of years other than the ones that docs/accuracy.md reports.
Judgement    A round number, with no recorded study behind it.

Shapes and trends have no units. A *rate* counts exceedances a year.
"""

# ---- Fitting -------------------------------------------------------------------------------------

# The default candidates: the 75th to the 97th percentile by 2, then to the 99.5th by 0.1. Paper.
PAPER_PERCENTILES = (
    *(float(percentile) for percentile in range(75, 97, 2)),
    *(tenths / 10 for tenths in range(970, 996)),
)
# No ladder that gpdgrid sets by itself starts lower than the paper's. Paper.
LOWEST_PERCENTILE = 75.0
# A candidate with fewer exceedances is not fitted. The null tables start here. Judgement.
FEWEST_EXCEEDANCES = 10
# Thresholds, scales and cautions are judged by the level of this period, in years. Judgement.
TARGET_PERIOD = 100.0
# The shape that stands in where a site's own would only add noise. It is that of daily rain,
# rounded (Papalexiou and Koutsoyiannis, 2013).
TYPICAL_SHAPE = 0.1
# A shape from n exceedances has variance (1 + ξ)²/n, and a log scale (1 + 2ξ)/n. At the typical
# shape both are about this number over n. Derived, from the GPD's expected information.
TYPICAL_VARIANCE = 1.2
# That information is infinite at a shape of −0.5, so intervals take no lower shape than this.
# Judgement.
LOWEST_REGULAR_SHAPE = -0.4

# ---- Years and rates -----------------------------------------------------------------------------

# Where months were observed unevenly, values above this percentile set the years. Judgement.
HIGH_PERCENTILE = 95.0
# Ten years that hold only two leap days still count as ten, by this margin in years. Derived.
YEAR_TOLERANCE = 0.01

# ---- Drizzle -------------------------------------------------------------------------------------

# Drizzle lies under a share of the level that is passed once in this many years. Judgement.
DRIZZLE_REFERENCE_PERIOD = 2
# That share, for the design method and for trends. benchmarks/accuracy.py.
DESIGN_DRIZZLE = 0.15
# That share, for the paper's ladder under pooling. benchmarks/accuracy.py.
POOLED_DRIZZLE = 0.08
# However dry the site, its ladder keeps this many values. Judgement.
FEWEST_ABOVE_DRIZZLE = 25

# ---- Pooling -------------------------------------------------------------------------------------

# Under the paper's method, each rung has at most 1/1.35 of the exceedances of the one before.
# benchmarks/accuracy.py.
RUNG_RATIO = 1.35
# The most rungs that are kept of the user's own thresholds, to bound the memory. Judgement.
MOST_GIVEN_RUNGS = 12
# A shape from n exceedances is too low by about this over n, and averaging over sites would keep
# that bias. It is near the first-order bias of maximum likelihood, (3 + ξ)(1 + ξ)/(1 + 3ξ), which
# is 2.6 at the typical shape. Derived.
SHAPE_BIAS = 2.5
# Years are dealt into this many folds, which give the pooled shape's variance. Judgement.
SHAPE_FOLDS = 16
# The pooled shape's variance is at least this over the exceedances, whatever a few folds happen to
# show. Independent sites would give 1.2; weights under 1 can rightly lower that. Judgement.
LEAST_POOLED_VARIANCE = 0.5
# A neighbour whose shape is this many standard errors away has no weight. benchmarks/accuracy.py.
UNLIKE_STANDARD_ERRORS = 4.0
# Donors are thinned to this many along a radius, since closer ones see the same storms. Judgement.
DONORS_PER_RADIUS = 10
# `pool="auto"` tries this many radii, from so many site spacings to so many widths of the map, but
# none beyond the largest. Sites farther apart than that are on separate maps. Judgement.
N_RADII = 7
FIRST_RADIUS_IN_SPACINGS = 3.0
LAST_RADIUS_IN_WIDTHS = 1.5
LARGEST_RADIUS_KM = 2000.0
# A map's width holds this share of its sites, so that a few stray ones do not set it. Judgement.
SHARE_OF_SITES_IN_WIDTH = 0.9
# Separate maps are found among cubes of this side, to bound the time. Judgement.
MAP_CUBE_KM = 400.0
# It tries these standard deviations of true shapes about the region's. Judgement.
SHAPE_SPREADS = (0.0, 0.01, 0.02, 0.03, 0.05, 0.08, 0.15, 0.3)
# It scores them at the rung with this share of the lowest's exceedances. benchmarks/accuracy.py.
TUNING_RUNG_SHARE = 0.3
# It scores them at one site in ten, within these limits, to bound the time. Judgement.
SITES_PER_TUNING_SITE = 10
FEWEST_TUNING_SITES = 200
MOST_TUNING_SITES = 1000
# Losses this close are a tie. It is far less than the data can tell apart, which is about 1.
# Judgement.
TIED_LOSS = 0.001

# ---- Drift and risk ------------------------------------------------------------------------------
# Only the paper's method uses these, under pooling.

# Drift is measured between rungs whose exceedances are in this ratio. benchmarks/accuracy.py.
DRIFT_RUNG_SHARE = 0.4
# With fewer exceedances at a site, its shape drifts by its own bias. benchmarks/accuracy.py.
FEWEST_FOR_DRIFT = 30
# Noise inflates the absolute value of a drift, so it is multiplied by this. benchmarks/accuracy.py.
DRIFT_DISCOUNT = 0.75
# The bias is at least the drift seen higher up, less this many standard errors; and at most that
# drift plus this many. benchmarks/accuracy.py.
CLEAR_DRIFT_ERRORS = 2.5
PLAUSIBLE_DRIFT_ERRORS = 0.5
# The drift that is too slight to see, at this rate and in proportion to it. benchmarks/accuracy.py.
UNSEEN_DRIFT = 0.03
UNSEEN_DRIFT_RATE = 40
# The risk is that of a level passed by at most one in this many exceedances. Judgement.
LEAST_TARGET_RARITY = 3
# A site's own p-value below this vetoes the region's threshold. The null tables end here.
# Judgement.
VETO_P_VALUE = 0.001

# ---- The design method ---------------------------------------------------------------------------

# The rates of the rungs. The first serves to tell unlike neighbours apart. benchmarks/accuracy.py.
DESIGN_RATES = (32.0, 16.0, 8.0, 4.0, 2.0)
# Rungs up to this rate inform the shape. It lies between the first two rungs.
# benchmarks/accuracy.py.
HIGHEST_INFORMING_RATE = 22.0
# The shape is wanted at this rate, where it gives rare levels best. benchmarks/accuracy.py.
SHAPE_TARGET_RATE = 4.0
# The scale is fitted at the rung nearest this rate, and those beside it. benchmarks/accuracy.py.
MAIN_RATE = 8.0
# A small sample's shape varies more than the information says: by the factor 1 + this/n.
# benchmarks/accuracy.py.
SMALL_SAMPLE_SIZE = 10
# The standard deviations of the shape's steady and unsteady change as the rate doubles.
# benchmarks/accuracy.py.
STEADY_DRIFT = 0.02
UNSTEADY_DRIFT = 0.005
# The χ² of k rungs may reach this number times 1 + k before their variance grows. Judgement.
TOLERATED_CHI_SQUARE = 2
# The mean and standard deviation of the shape of daily rain. Papalexiou and Koutsoyiannis (2013)
# find so narrow a range; the two numbers were set on benchmarks/accuracy.py.
RAIN_SHAPE_PRIOR = (0.095, 0.04)
# The prior is Student's t, whose heavy tails let clear evidence overrule it. Judgement.
PRIOR_DEGREES_OF_FREEDOM = 5
# The interval's prior is wider: this standard deviation adds to the level's, by their squares. It
# is about the least that covers true shapes from 0 to 0.2. benchmarks/coverage.py.
ADDED_SPREAD_FOR_INTERVAL = 0.085
# The likelihood of the scale has no maximum at a shape of −1, so shapes stop here. Judgement.
LOWEST_DESIGN_SHAPE = -0.9
# A bounded tail ends at least this factor beyond the highest excess. Judgement.
END_POINT_MARGIN = 1.001
# A design region holds this many sites. Smaller ones share too many storms to outweigh the prior.
# benchmarks/accuracy.py.
FEWEST_SITES_IN_DESIGN_REGION = 60
# True shapes within a region scatter no more than those of the whole world. Derived, from the
# prior.
MOST_SHAPE_SPREAD = 0.04
# This share of the spread that `pool="auto"` finds is taken to be real, and the rest to be noise.
# benchmarks/accuracy.py.
REAL_SHARE_OF_SPREAD = 0.5

# The scale is drawn towards those of this many closest sites. benchmarks/accuracy.py.
CLOSEST_SITES = 8
# Clusters and slow swings make a log scale's variance this many times what its count says.
# benchmarks/accuracy.py.
SCALE_VARIANCE_INFLATION = 2.0
# This share of a neighbour's noise is its own. The rest comes from storms that all of them saw,
# and adds nothing to their scatter. benchmarks/accuracy.py.
UNSHARED_NOISE = 0.7
# True log scales differ by this much unseen. It counts as one more neighbour would.
# benchmarks/accuracy.py.
UNSEEN_SCALE_SPREAD = 0.2
# The squared gap to the neighbours, over this, adds to their spread, so that a site that is
# plainly different keeps its own scale. benchmarks/accuracy.py.
ODD_SITE_DIVISOR = 6.0
# Neighbours with the weight w would remove the share w of the scale's variance if they were
# independent. They saw the same storms, so they are credited with this part of it.
# benchmarks/accuracy.py.
NEIGHBOURS_CREDIT = 0.5

# ---- Annual maxima and L-moments -----------------------------------------------------------------

# A year has a maximum if this share of its season's steps have a value. Judgement.
WHOLE_YEAR_SHARE = 0.8
# Its values must also cover this share of the season, once each month is weighed by the site's
# large storms. Judgement.
LEAST_STORM_SEASON_SHARE = 2 / 3
# A site needs this many maxima, one more than its four L-moments do. Derived.
FEWEST_MAXIMA = 5
# `pool="auto"` takes the circle that holds this many sites, within these radii. With 30 years each
# they have five station-years for each year of a 100-year period, which is a common rule of thumb.
# Closer sites share their storms, and farther ones another climate. Judgement.
LMOMENT_REGION_SITES = 16
LMOMENT_REGION_RADII_KM = (50.0, 500.0)
# A region with more donors is thinned, to bound the time. Judgement.
MOST_LMOMENT_DONORS = 400
# Discordancy needs this many sites. Among four it is 1, whatever their values. Derived.
FEWEST_REGION_SITES = 5
# The level of the test of discordancy, the cap on its critical value, and the H from which a region
# is "definitely heterogeneous". Hosking and Wallis (1997), sections 3.2 and 4.3.
DISCORDANCY_LEVEL = 0.1
MOST_DISCORDANCY = 3.0
MOST_HETEROGENEITY = 2.0

# ---- Validation ----------------------------------------------------------------------------------
# All are judgement.

# A method fails if its levels are exceeded this factor too often or too seldom, or if its loss is
# this factor above that of L-moments; and if that lies this many standard errors from luck.
MOST_EXCEEDED_FACTOR = 1.5
MOST_LOSS_RATIO = 1.02
FAILING_ERRORS = 3.0
# A period is tested if so many separate storms should exceed its levels. A method passes only if
# this period is.
FEWEST_TESTING_STORMS = 5.0
SHORTEST_DESIGN_PERIOD = 10.0
# The verdict says so if a method has no level for this share of the maxima.
NOTABLE_LOST_SHARE = 0.01
# A network needs this many gauges for some to be left out.
FEWEST_VALIDATED_GAUGES = 10
# A map of more values is sampled, in patches of this many sites.
MOST_VALIDATED_VALUES = 100_000_000
VALIDATED_PATCH_SITES = 9

# ---- Spikes --------------------------------------------------------------------------------------

# The gap between the two highest values counts in full up to this cumulative hazard. That lowers
# the levels of sound records by 0.2% on average. benchmarks/accuracy.py.
FREE_HAZARD = 1.5
# The same for a storm that a neighbour saw too. One real gap in e⁷ ≈ 1,100 is wider. Judgement.
WITNESSED_HAZARD = 7.0
# Beyond either, a hazard counts for at most this much more. benchmarks/accuracy.py.
TAMED_HAZARD_ROOM = 0.3
# Gaps are judged under the prior's mean shape plus this share of its spread, of which no more
# than this much counts. Judgement.
SPIKE_SPREAD_SHARE = 0.5
MOST_SPIKE_SPREAD = 0.3

# ---- Durations -----------------------------------------------------------------------------------

# By how much true sliding totals exceed the highest totals of so many whole steps. Measured on
# hourly gauges; benchmarks/durations.py checks them.
WINDOW_SHORTFALLS = {1: 0.13, 2: 0.04, 3: 0.03, 4: 0.025, 7: 0.02, 10: 0.02}
# A storm just before a gap is often seen by an earlier window, so the windows that the gap cuts
# short count as this much observed time. Set on Florida's gauges; benchmarks/durations.py.
CUT_WINDOW_SHARE = 0.5
# No candidate keeps more than this share of the storms, as the lesser ones are no tail. Judgement.
MOST_STORM_SHARE = 0.3
# No candidate has a lower rate than this, so that there is always a 2-year level. Judgement.
LOWEST_STORM_RATE = 0.75
# The prior's mean falls by this for each e-fold of duration beyond a day, as the pooled shapes of
# three daily networks do.
PRIOR_SHAPE_FALL = 0.03
# The standard deviation of the true shape's change over one e-fold of duration. It is of the size
# of that fall. Judgement.
SHAPE_WANDER = 0.03
# The same for the trend, over one standard deviation of the covariate. Judgement.
TREND_WANDER = 0.01
# This share of an estimate's variance is its own. The rest comes from storms that other durations
# saw too, and does not make the durations differ. Judgement.
OWN_VARIANCE_SHARE = 0.5
# Curves are kept from crossing up to this period in years, at this many periods. Judgement.
LONGEST_ORDERED_PERIOD = 10_000
N_ORDERED_PERIODS = 13
# Depth grows with duration to a power between 0 and 1, and this far inside those. Judgement.
EXPONENT_MARGIN = 0.01
# Two curves that cross are drawn in this many steps to a pair that cannot. Judgement.
UNCROSSING_STEPS = 10
# A curve that was moved still has a 2-year level, and passes its threshold at most daily. Derived.
LOWEST_JOINED_RATE = 0.5
HIGHEST_JOINED_RATE = 366.0

# ---- A changing climate --------------------------------------------------------------------------

# The trend is fitted above the threshold with this rate, as the design method's scale is.
# Judgement.
TREND_RATE = 8.0
# It needs this many exceedances, one more than it has parameters. Derived.
FEWEST_FOR_TREND = 5
# In that fit no excess counts as more than this many times the median one. With a shape of 0.2, one
# true excess in 40,000 is larger. Judgement.
TREND_MOST_MEDIAN_EXCESSES = 50
# No year's leverage counts as more than this, which keeps its residual finite. Judgement.
MOST_LEVERAGE = 0.9
# The models of a slow swing: its correlation from one year to the next, and its variance over that
# of a year's noise. Together they have this prior chance, and independent years have the rest. Set
# on the Gaussian series of benchmarks/trends.py, to keep false trends near 11% at worst.
SWING_CORRELATIONS = (0.6, 0.8, 0.9)
SWING_VARIANCES = (0.06, 0.2, 0.6, 2.0, 6.0, 20.0)
CHANCE_OF_SWINGS = 0.25
# The shares of an average year's noise that more gauges may fail to average away. Judgement.
SHARED_NOISE_SHARES = (0.0, 0.5, 0.75, 0.9, 0.95, 0.98)
# A standardised covariate whose variance over a site's years is less shows no trend. Judgement.
LEAST_COVARIATE_VARIANCE = 1e-6
# The trend's widest region has a radius of this many widths of the map, so that all sites weigh
# about the same, but no more than this. Judgement.
WIDEST_TREND_RADIUS_IN_WIDTHS = 3.0
LARGEST_TREND_RADIUS_KM = 4000.0
# Its radii differ by this factor. They stop at the pooling radius, or at the widest over this ratio
# if that is more, to bound the time. Judgement.
TREND_RADIUS_GROWTH = 2.0
WIDEST_TO_NARROWEST_RADIUS = 256
# Sites' evidence is added up in cells, this many along a radius. Judgement.
TREND_CELLS_PER_RADIUS = 5
# A region keeps its whole share until a narrower one predicts the first of these many standard
# errors better, and has none from the second on. benchmarks/trends.py.
WORSE_RADIUS_ERRORS = (0.25, 1.25)
# Trends are marked as different from zero at this false discovery rate. Judgement.
FALSE_DISCOVERY_RATE = 0.05

# ---- Cautions ------------------------------------------------------------------------------------
# All are judgement. benchmarks/accuracy.py counts how often they are set on sound data.

# A 100-year level is beyond the record at this multiple of the highest value, or at the second
# multiple in a record of fewer than this many years.
MOST_OVER_HIGHEST = 2.0
MOST_OVER_HIGHEST_IF_SHORT = 2.5
LONG_RECORD_YEARS = 20
# A shape this far from the prior's mean is implausible.
FARTHEST_SHAPE = 0.35
# A highest value is called isolated from the second hazard on. To save time, only those that pass
# the first by a rough test are looked at closely.
SUSPECT_HAZARD = 2.5
CAUTION_HAZARD = 4.0
# A site is compared with this many nearest ones, as surround a grid cell, up to this far away.
NEIGHBOURS_COMPARED = 8
FARTHEST_NEIGHBOUR_KM = 500.0
# Its 100-year level is unlike theirs if it has this many, and differs from their median by this
# factor and by this many of their median absolute deviations, or about three standard deviations.
FEWEST_NEIGHBOURS = 3
UNLIKE_RATIO = 1.6
UNLIKE_DEVIATIONS = 4.5
# A highest value is not isolated if a neighbour's fell with it, and is at least this share of it.
LEAST_WITNESSED_SHARE = 1 / 3
# Values are clustered where the extremal index is under the first number at the threshold, and
# there are fewer runs to an exceedance than the second at the highest candidate.
CLUSTERED_EXTREMAL_INDEX = 0.8
CLUSTERED_RUNS_INDEX = 0.6
# Under this extremal index, an interval that takes exceedances to be independent is too narrow.
DEPENDENT_EXTREMAL_INDEX = 0.7
# A fit with a lower p-value is rejected. The null tables end here.
REJECTED_P_VALUE = 0.001
# A period is far beyond a record at this multiple of its years.
MOST_PERIOD_OVER_RECORD = 10
# Saturated air holds 7% more water for each kelvin. A trend of over twice that is implausible,
# and so is one of over this much a year, which is the same at 0.35 K in ten years.
MOST_TREND_PER_KELVIN = 0.14
MOST_TREND_PER_YEAR = 0.005
# A trend carries a site far past its record after this many years, or this share of its length.
MOST_YEARS_CARRIED = 20
MOST_SHARE_CARRIED = 0.5
# A covariate outside its fitted range by the first multiple of that range's width is far. Tables
# and files refuse the second, which can only be in other units or on another baseline.
FAR_COVARIATE_WIDTHS = 1
ABSURD_COVARIATE_WIDTHS = 30
# `observations_per_year` contradicts the dates if it differs from their count by this share.
STATED_YEAR_TOLERANCE = 0.02
# A site is in the tropics within this latitude.
TROPIC_DEGREES = 23.44
