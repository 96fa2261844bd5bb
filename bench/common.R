# Rivals are timed in turns, so that a drifting machine affects all alike.

suppressPackageStartupMessages({
  library(qsw)
  library(metafor)
})

#' Seconds for one call of each function: the median over `rounds`
#' @param calls Numeric vector: how many calls of each make one timing.
time_in_turns <- function(functions, calls = 1, rounds = 7) {
  calls <- rep_len(calls, length(functions))
  once <- function(i) {
    gc()
    start <- Sys.time()
    for (call in seq_len(calls[i])) {
      functions[[i]]()
    }
    as.numeric(Sys.time() - start, units = "secs") / calls[i]
  }
  stats::setNames(median_in_turns(seq_along(functions), once, rounds), names(functions))
}

#' @param measure Function of a rival, which gives its seconds.
median_in_turns <- function(rivals, measure, rounds) {
  times <- replicate(rounds, vapply(rivals, measure, 0))
  apply(matrix(times, length(rivals)), 1, stats::median)
}

report <- function(label, value, unit = "", target = NULL) {
  figure <- format(signif(value, 3), big.mark = ",", scientific = FALSE)
  cat(sprintf(
    "%-62s %10s %s%s\n",
    label,
    figure,
    unit,
    if (is.null(target)) "" else paste0("  (target: ", target, ")")
  ))
}

heading <- function(title) {
  cat("\n", title, " [", qsw:::rs_machine()$simd, ", ", R.version.string, "]\n", sep = "")
}

# Runs a function in a new R process, and gives the most memory that the process used, in MB.
# Linux only.
peak_memory <- function(job, ...) {
  environment(job) <- globalenv()
  callr::r(
    function(job, ...) {
      job(...)
      as.numeric(gsub("\\D", "", grep("^VmHWM", readLines("/proc/self/status"), value = TRUE))) /
        1024
    },
    list(job, ...)
  )
}

random_arms <- function(k) {
  n1i <- sample(5:60, k, replace = TRUE)
  n2i <- sample(5:60, k, replace = TRUE)
  data.frame(
    n1i,
    m1i = stats::rnorm(k, 0, sqrt(1 / n1i + 0.02)),
    sd1i = sqrt(stats::rchisq(k, n1i - 1) / (n1i - 1)),
    n2i,
    m2i = stats::rnorm(k, 0, sqrt(1 / n2i)),
    sd2i = sqrt(stats::rchisq(k, n2i - 1) / (n2i - 1))
  )
}

# The weights of Q's chi-squares, the usual way.
dense_eigenvalues <- function(w, v) {
  symmetric <- (diag(w) - tcrossprod(w) / sum(w)) * tcrossprod(sqrt(v))
  eigen(symmetric, symmetric = TRUE, only.values = TRUE)$values[-length(w)]
}

weighted_q <- function(w, y) {
  sum(w * (y - sum(w * y) / sum(w))^2)
}
