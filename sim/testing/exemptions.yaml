# The checks that some built-in estimators fail by their nature. `Exemption` explains the fields.
# The first entry that matches an estimator and its options applies.
- names: [jackknife, jackknife_binomial]
  check: consistency
  bounds: [0.95, 1.25]
  reason: A jackknife follows no model, so its bias does not vanish as N grows.
- names: [zelterman_censored]
  check: consistency
  bounds: [0.85, 1]
  reason: The rate comes from a series that is cut short, which is exact only as the rate tends to 0.
- names: [chao_bunge]
  options: {cutoff: any number}
  check: consistency
  bounds: [0.98, 1]
  reason: The moments leave out the counts above the cutoff; cutoff=none is consistent.
- names: [mle_negative_binomial]
  options: {cutoff: any number}
  check: consistency
  bounds: [0.95, 1]
  reason: The counts up to the cutoff are fitted as if there were none above it.
- names: [wlrm, hyperbolic, ratio_conway_maxwell]
  options: {weights: none, cutoff: null}
  check: consistency
  bounds: [0.85, 1.15]
  reason: The last ratios rest on a few units at any N, and count as much as the first; set a cutoff.
- names: [wlrm, hyperbolic, ratio_conway_maxwell]
  options: {weights: none}
  check: standard error
  bounds: [0.6, 1.8]
  reason: The ratios of sparse classes dominate, and the delta method is poor for them.
- names: [hyperbolic]
  options: {weights: diagonal}
  check: standard error
  bounds: [1, 1.2]
  reason: The published variance treats the ratios as independent of each other and of f1.
- names: [ratio_binomial]
  options: {weights: diagonal}
  check: standard error
  bounds: [0.84, 1]
  reason: The published variance treats the ratios as independent of each other and of f1; use weights=full.
- names: [jackknife, jackknife_binomial]
  options: {order: 1}
  check: standard error
  bounds: [1, 1.3]
  reason: The published variance takes the estimate for N, which matters when the estimate is biased.
- names: [turing_generalised]
  options: {shape: auto}
  check: standard error
  bounds: [1, 1.15]
  reason: With an estimated shape, the delta method overstates the SE until N is larger.
- names: [mixture_poisson]
  options: {components: auto, likelihood: full}
  check: standard error
  bounds: [1.3, 1.65]
  by_median: true
  reason: &often_spare A quarter or more of the fits gain a spare component near zero, however large N is, and
    their SEs are far too large. The range is for the ratio by medians.
- names: [mao]
  options: {likelihood: full}
  check: standard error
  bounds: [1.3, 1.65]
  by_median: true
  reason: *often_spare
- names: [mixture_poisson]
  options: {components: auto}
  check: standard error
  bounds: [1, 1.3]
  by_median: true
  reason: &spare Some fits gain a spare component near zero, however large N is, and their huge SEs swamp the
    mean SE. The range is for the ratio by medians.
- names: [mao]
  check: standard error
  bounds: [1, 1.3]
  by_median: true
  reason: *spare
- names: [mixture_geometric]
  options: {components: auto}
  check: standard error
  bounds: [0.9, 1.1]
  by_median: true
  reason: *spare
- names: [jackknife, jackknife_binomial, zelterman_censored]
  check: coverage
  bounds: [0.92, 0.99]
  by_median: true
  reason: &biased The intervals do not allow for the bias. The range is for their coverage of the median
    estimate.
- names: [chao_bunge, mle_negative_binomial]
  options: {cutoff: any number}
  check: coverage
  bounds: [0.92, 0.975]
  by_median: true
  reason: *biased
- names: [mao]
  options: {least_p: 0.02}
  check: coverage
  bounds: [0.88, 0.95]
  reason: With a least probability, the lower limit is too often above N. Under `pledger/b2` at N = 10,000, the
    95% intervals held N in 91% of 10,000 replicates.
- names: [wlrm, hyperbolic]
  options: {weights: diagonal}
  check: coverage
  bounds: [0.88, 0.95]
  reason: The published variance is scaled by a residual mean square with few degrees of freedom, which the
    normal quantile ignores; use weights=full.
- names: [wlrm, hyperbolic, ratio_conway_maxwell]
  options: {zeros: half}
  check: coverage
  bounds: [0.8, 0.975]
  by_median: true
  reason: Adding a half to the sparse classes biases the line, and the intervals do not allow for that. The
    range is for their coverage of the median estimate.
- names: [ratio_binomial]
  options: {weights: diagonal}
  check: coverage
  bounds: [0.88, 0.95]
  reason: The published SE is too small; use weights=full.
- names: [ratio_binomial]
  options: {weights: none, correction: 1}
  check: coverage
  bounds: [0.88, 0.95]
  reason: The correction distorts the ratio of the sparsest class, which counts as much as the first; use
    weights=full.
- names: [consensus]
  check: consistency
  bounds: [0.9, 0.94]
  reason: It is a compromise between models, so its bias does not vanish as N grows. Its range allows for that.
- names: [consensus]
  check: coverage
  bounds: [0.95, 1]
  widths: [0.3, 0.6]
  reason: Its range also allows for other models, so under any one it may always hold N. The median
    log(upper/lower) must then be from 0.3 to 0.6.
- names: [consensus_lists]
  check: coverage
  bounds: [0.95, 1]
  widths: [0.15, 0.4]
  reason: Its range also allows for dependence that the data cannot show, so under any one model it may always
    hold N. The median log(upper/lower) must then be from 0.15 to 0.4.
- names: [loglinear]
  options: {select: aic}
  check: standard error
  bounds: [0.5, 1]
  reason: The SE takes the chosen model as given, and AIC often keeps a needless term; use interval=bootstrap.
- names: [loglinear]
  options: {select: aic}
  check: coverage
  bounds: [0.8, 0.95]
  reason: The interval takes the chosen model as given; use interval=bootstrap, which repeats the search.
- names: [new_units]
  check: standard error
  bounds: [1, 1.7]
  reason: The SE also allows for abundances that are not gamma-distributed.
- names: [new_units]
  check: coverage
  bounds: [0.95, 0.998]
  reason: The interval also allows for abundances that are not gamma-distributed.
