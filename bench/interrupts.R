# How long Ctrl-C takes to stop an analysis, at moments spread over its whole length.

source("bench/common.R")
set.seed(1)

session <- callr::r_session$new()
keep <- function(studies) is.null(assign("studies", studies, globalenv()))
invisible(session$run(keep, list(random_arms(3e6))))

# Seconds from the signal, or NA if the analysis ended first.
answer_after <- function(seconds) {
  session$call(function() {
    studies <- get("studies", globalenv())
    tryCatch(is.null(qsw::rma_sw(studies)) * NA, interrupt = function(condition) Sys.time())
  })
  signalled <- if (session$poll_process(round(1000 * seconds)) != "ready") Sys.time()
  if (!is.null(signalled)) {
    session$interrupt()
  }
  session$poll_process(-1)
  stopped <- session$read()$result
  if (is.null(signalled) || is.null(stopped)) NA else as.numeric(stopped) - as.numeric(signalled)
}

heading("rma_sw() of 3,000,000 studies")
whole <- system.time(answer_after(600))[["elapsed"]]
report("Time", whole, "s")
waits <- vapply(whole * seq(0.04, 0.96, by = 0.08), answer_after, 0)
report("The longest wait for Ctrl-C", max(waits, na.rm = TRUE), "s", "under 1")
