# Drives Rust through the cells of a design. A tally is a cell's vector of running sums, of which
# the first is the number of replicates done.

#' @param store List from `open_checkpoint()`.
#' @return The list of whole tallies.
#' @noRd
run_cells <- function(plan, cells, threads, store, progress) {
  keys <- from_rust(rs_cell_keys(cells))$keys
  distinct <- !duplicated(keys)
  run <- rlang::env(
    plan = plan,
    cells = cells[distinct],
    keys = keys[distinct],
    store = store,
    tallies = store$load(keys[distinct], cells[[1]]$measure),
    costs = cell_costs(cells[distinct])
  )
  pending <- unfinished(run)
  if (progress && length(pending) > 0) {
    run$bar <- start_progress("Simulating", sum(run$costs[pending]) * plan$reps)
  }
  if (has_workers()) {
    run_on_workers(run, pending, threads)
  }
  advance_cells(plan, run$cells, unfinished(run), thread_count(threads), function(at, tallies) {
    record_tallies(run, at, tallies)
  })
  run$tallies[match(keys, run$keys)]
}

# The time for a replicate, roughly, in arbitrary units.
cell_costs <- function(cells) {
  vapply(cells, function(cell) length(cell$n_t) + 5, 0)
}

replicates_done <- function(tallies) {
  vapply(tallies, function(tally) tally[1] %||% 0, 0)
}

unfinished <- function(run) {
  which(replicates_done(run$tallies) < run$plan$reps)
}

start_progress <- function(doing, total, frame = parent.frame()) {
  format <- paste(doing, "{cli::pb_bar} {cli::pb_percent} | {cli::pb_eta} left")
  cli::cli_progress_bar(total = total, format = format, auto_terminate = FALSE, .envir = frame)
}

#' Runs the cells at positions `pending` in this process, a quarter of a second at a time
#' @param report Function of some positions and their tallies so far.
#' @noRd
advance_cells <- function(plan, cells, pending, threads, report) {
  tallies <- vector("list", length(cells))
  while (length(pending) > 0) {
    at <- utils::head(pending, 64 * threads)
    tallies[at] <- from_rust(rs_advance(plan, cells[at], tallies[at], threads, 0.25))$tallies
    report(at, tallies[at])
    pending <- c(at[replicates_done(tallies[at]) < plan$reps], pending[-seq_along(at)])
  }
  tallies
}

record_tallies <- function(run, at, tallies) {
  done <- replicates_done(tallies)
  gained <- sum(run$costs[at] * (done - replicates_done(run$tallies[at])))
  run$tallies[at] <- tallies
  for (cell in at[done == run$plan$reps]) {
    run$store$save(run$keys[cell], run$tallies[[cell]])
  }
  if (!is.null(run$bar)) cli::cli_progress_update(gained, id = run$bar)
}
