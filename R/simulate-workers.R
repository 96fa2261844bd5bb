# Sends chunks of cells to the workers of a future plan.

# A plan can only have been set if future is loaded.
has_workers <- function() {
  isNamespaceLoaded("future") && !inherits(future::plan(), "sequential")
}

#' Finishes what it can of the `pending` cells. What the workers lose for good stays unfinished.
#' @param run Environment from `run_cells()`.
#' @noRd
run_on_workers <- function(run, pending, threads) {
  workers <- min(future::nbrOfWorkers(), 200)
  jobs <- rlang::env(
    queue = split_into_chunks(pending, run$costs[pending] * run$plan$reps, workers),
    active = list(),
    errors = character()
  )
  threads <- thread_count(threads %||% 1)
  repeat {
    can_submit <- length(jobs$queue) > 0 && length(jobs$errors) <= workers
    if (can_submit && length(jobs$active) < workers) {
      submit_chunk(jobs, run, threads)
    } else if (length(jobs$active) == 0) {
      break
    } else if (!collect_chunk(jobs, run)) {
      Sys.sleep(0.02)
    }
  }
  if (length(jobs$errors) > 0) {
    caution(
      c(
        "A worker failed, and its cells are run again. The results are not affected.",
        i = "{jobs$errors[1]}"
      ),
      "worker"
    )
  }
}

# Chunks of a few seconds' work, so that little is lost with a worker; but not thousands of jobs.
split_into_chunks <- function(cells, costs, workers) {
  count <- min(max(2 * workers, sum(costs) / 3e7), 20 * workers)
  unname(split(cells, floor(count * (cumsum(costs) - costs) / sum(costs))))
}

submit_chunk <- function(jobs, run, threads) {
  chunk <- jobs$queue[[1]]
  inputs <- list(work = run_chunk, plan = run$plan, cells = run$cells[chunk], threads = threads)
  job <- tryCatch(
    future::future(quote(work(plan, cells, threads)), substitute = FALSE, globals = inputs),
    error = identity
  )
  if (inherits(job, "error")) {
    jobs$errors <- c(jobs$errors, conditionMessage(job))
  } else {
    jobs$queue <- jobs$queue[-1]
    jobs$active <- c(jobs$active, list(list(future = job, chunk = chunk)))
  }
}

# Takes in one chunk that has finished or failed, and tells whether there was one.
collect_chunk <- function(jobs, run) {
  for (i in seq_along(jobs$active)) {
    job <- jobs$active[[i]]
    result <- tryCatch(
      if (future::resolved(job$future)) future::value(job$future),
      error = identity
    )
    if (is.null(result)) {
      next
    }
    jobs$active <- jobs$active[-i]
    if (inherits(result, "error")) {
      jobs$errors <- c(jobs$errors, conditionMessage(result))
      jobs$queue <- c(jobs$queue, list(job$chunk))
    } else {
      record_tallies(run, job$chunk, result)
    }
    return(TRUE)
  }
  FALSE
}

# On a worker, future reports only the cores that are that worker's own.
run_chunk <- function(plan, cells, threads) {
  threads <- as.double(min(threads, future::availableCores()))
  advance_cells(plan, cells, seq_along(cells), threads, function(at, tallies) NULL)
}
