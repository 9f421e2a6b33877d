# The R side of r_packages.py: Rscript r_packages.R WORK DATA.csv ROUNDS
# It prints the least CPU time of the work, and then its answers. Loading packages and data is not timed.

histories <- paste0("y", 1:6)

# Each work is two functions: one that puts the data in the form that the package takes, and the one to time.
works <- list(
  # The counts are sufficient, so this is a positive binomial, which VGAM fits faster than the histories.
  huggins = list(
    function(d) split(transform(d, y = rowSums(d[histories])), d$table),
    function(sets) sapply(sets, function(d) {
      fit <- VGAM::vglm(cbind(y, 6 - y) ~ x1 + x2, VGAM::posbinomial(omit.constant = TRUE), d)
      c(fit@extra$N.hat, fit@extra$SE.N.hat)
    })
  ),
  huggins_time_behaviour = list(
    function(d) split(d, d$table),
    function(sets) sapply(sets, function(d) {
      fit <- VGAM::vglm(cbind(y1, y2, y3, y4, y5, y6) ~ x1 + x2, VGAM::posbernoulli.tb, d)
      c(fit@extra$N.hat, fit@extra$SE.N.hat)
    })
  ),
  # There is a row for each count, weighted by its frequency. Starting values near the maximum save little.
  negative_binomial = list(
    function(d) split(d, d$table),
    function(sets) sapply(sets, function(d) {
      fit <- VGAM::vglm(count ~ 1, VGAM::posnegbinomial, d, weights = frequency)
      parameters <- exp(fit@coefficients)
      sum(d$frequency) / (1 - dnbinom(0, mu = parameters[[1]], size = parameters[[2]]))
    })
  ),
  richness = list(as.matrix, function(counts) vegan::estimateR(counts)[c("S.chao1", "S.ACE"), ])
)

options(warn = -1) # VGAM warns of each tiny working weight; the answers are checked in Python
arguments <- commandArgs(TRUE)
work <- works[[arguments[1]]]
suppressMessages(library(if (arguments[1] == "richness") "vegan" else "VGAM", character.only = TRUE))
data <- work[[1]](read.csv(arguments[2]))
invisible(work[[2]](head(data, 3))) # R loads and compiles functions when they are first called
seconds <- Inf
for (round in seq_len(as.integer(arguments[3]))) {
  seconds <- min(seconds, sum(system.time(answers <- work[[2]](data))[1:2]))
}
cat(sprintf("%.17g", c(seconds, answers)))
