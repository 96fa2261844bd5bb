# Dependent effects, against rma.mv() with clubSandwich. Run from the repository's root.

source("bench/common.R")
source("inst/evidence/clusters.R")
set.seed(1)

# Effects in clusters of unequal size, with five moderators: two between them and three within.
clustered <- function(k, clusters) {
  cluster <- sort(c(
    seq_len(clusters),
    sample(clusters, k - clusters, TRUE, stats::rgamma(clusters, 2))
  ))
  sizes <- sample(10:100, clusters, replace = TRUE)[cluster]
  design <- data.frame(cluster, effect = seq_len(k), n1i = sizes, n2i = sizes)
  d <- normal_effects(design, 0.6, 0.05, 0.03)()
  d$x <- cbind(
    matrix(stats::rnorm(2 * clusters), clusters)[cluster, ],
    matrix(stats::rnorm(3 * k), k)
  )
  d
}

ours <- function(d, ...) function() rma_sw(d, cluster = d$cluster, mods = d$x, ...)

usual <- function(d) {
  blocks <- clubSandwich::impute_covariance_matrix(d$vi, d$cluster, 0.6)
  function() {
    fit <- metafor::rma.mv(
      d$yi,
      blocks,
      mods = d$x,
      random = ~ 1 | cluster / effect,
      data = d,
      sparse = TRUE
    )
    covariance <- clubSandwich::vcovCR(fit, type = "CR2")
    clubSandwich::coef_test(fit, covariance)
    clubSandwich::Wald_test(fit, clubSandwich::constrain_zero(2:6), covariance)
  }
}

heading("2,000 effects in 300 clusters, with 5 moderators")
d <- clustered(2000, 300)
rivals <- list(size = ours(d), precision = ours(d, weighting = "precision"), usual = usual(d))
times <- time_in_turns(rivals, c(10, 10, 1), rounds = 3)
for (weighting in c("size", "precision")) {
  report(paste("rma_sw(),", weighting, "weights"), 1e3 * times[weighting], "ms")
  report(
    "rma.mv(sparse = TRUE) and clubSandwich / that",
    times["usual"] / times[weighting],
    "x",
    100
  )
}

heading("Many clusters, and large ones")
tables <- list(clustered(1e4, 1500), clustered(1e5, 15000))
times <- time_in_turns(lapply(tables, ours), rounds = 3)
report("100,000 effects in 15,000 clusters", times[2], "s", "seconds")
report("That / a tenth of the clusters", times[2] / times[1], "x", "at most 15")
for (d in tables) {
  fit <- function(d) qsw::rma_sw(d, cluster = d$cluster, mods = d$x)
  report(paste("Peak memory, R included, effects:", nrow(d)), peak_memory(fit, d), "MB")
}
d <- clustered(12000, 300)
d$cluster[2001:12000] <- 0
report(
  "A cluster of 10,000 effects, beside 2,000 others",
  time_in_turns(list(ours(d)), rounds = 1),
  "s"
)
