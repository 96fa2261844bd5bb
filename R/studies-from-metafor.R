# The adapters for metafor's fits and escalc tables. See `read_source()`.

check_plain_rma <- function(fit, arg) {
  if (!isTRUE(fit$int.only) || inherits(fit, c("rma.ls", "rma.uni.selmodel", "rma.uni.trimfill"))) {
    fail(c(
      "{.arg {arg}} has moderators or adjustments, which qsw does not take over.",
      i = "Give its data instead, and any moderators as {.arg mods}."
    ))
  }
  if (inherits(fit, "robust.rma")) {
    fail("{.arg {arg}} comes from {.fn robust}. Give its data instead, with {.arg cluster}.")
  }
}

source_from_rma <- function(fit, arg, frame) {
  check_plain_rma(fit, arg)
  aligned <- function(x) {
    if (length(x) == length(fit$subset) && is.logical(fit$subset)) {
      x <- x[which(fit$subset)]
    }
    if (length(x) == length(fit$yi.f) && !all(is.na(x))) x
  }
  keep_aligned <- function(columns) Filter(Negate(is.null), lapply(columns, aligned))
  # Without `data`, metafor 3 keeps the calling environment there.
  data <- keep_aligned(if (is.list(fit[["data"]])) fit[["data"]])
  written_in <- rlang::quo_get_env(capture(arg, frame))
  data <- utils::modifyList(data, keep_aligned(rma_arguments(fit, written_in)))
  data <- utils::modifyList(data, keep_aligned(fit[["outdat.f"]]))
  data[c("sei", "weights")] <- NULL
  data$yi <- structure(as.vector(fit$yi.f), measure = fit$measure, ni = fit[["ni.f"]])
  data$vi <- fit$vi.f
  source <- source_from_table(data)
  sizes <- source$columns[["n1i"]] + source$columns[["n2i"]]
  if (length(sizes) > 0 && any(sizes != fit[["ni.f"]], na.rm = TRUE)) {
    source$columns <- c(source$columns[c("yi", "vi")], list(ni = fit[["ni.f"]]))
  }
  source$columns$weights <- fit[["weights.f"]]
  if (!isTRUE(fit$slab.null)) {
    source$labels <- fit$slab
  }
  source
}

# metafor 3 does not keep the arms, so they are looked up again from the fit's call.
rma_arguments <- function(fit, env) {
  if (identical(env, emptyenv())) {
    env <- globalenv()
  }
  written <- as.list(fit$call)[intersect(names(fit$call), c(raw_arguments, size_arguments))]
  lapply(written, function(x) tryCatch(eval(x, fit[["data"]], env), error = function(error) NULL))
}

# Beyond this many numeric columns, the search below would take seconds.
most_searched_columns <- 24

#' Adds the raw columns of an escalc table that has them under other names
#'
#' The table does not record which they were, only each study's total size. So they are the columns
#' that add up to that size and reproduce the effects.
#' @noRd
with_escalc_arms <- function(columns, data) {
  yi <- columns$yi
  measure <- attr(yi, "measure")
  spec <- if (rlang::is_string(measure)) measures[[measure]]
  input <- list(columns = columns)
  if (identical(spec$sizes, "ni") && is.null(columns[["ni"]])) {
    columns$ni <- input$columns$ni <- attr(yi, "ni")
  }
  if (is.null(spec) || has_columns(input, c(spec$raw, spec$sizes))) {
    return(columns)
  }
  found <- arms_in_table(yi, columns[["vi"]], data)
  replace(columns, names(found), found)
}

# The columns of `data` from which `escalc()` computed `yi` and `vi`, under metafor's names.
arms_in_table <- function(yi, vi, data) {
  known <- which(!is.na(yi) & !is.na(attr(yi, "ni")))
  is_candidate <- function(x) {
    is_number_column(x) && all(length(x) == length(yi), !identical(x, yi), !identical(x, vi))
  }
  pool <- data[vapply(data, is_candidate, NA)]
  searchable <- length(pool) %in% 2:most_searched_columns
  if (!all(length(known) > 0, is.numeric(vi), is.numeric(yi), searchable)) {
    return(NULL)
  }
  rows <- utils::head(known, 8)
  values <- vapply(pool, function(x) as.double(unclass(x)[rows]), as.double(rows))
  given <- list(yi = yi[rows], vi = vi[rows], ni = attr(yi, "ni")[rows])
  measure <- attr(yi, "measure")
  found <- search_arms(matrix(values, length(rows)), given, measure, measures[[measure]])
  stats::setNames(as.list(pool)[found], names(found))
}

#' @param values Numeric matrix: some rows of the columns that may be raw.
#' @return Named integer vector: the column of each role. Failing that of the two sizes, or NULL.
#' @noRd
search_arms <- function(values, given, measure, spec) {
  sizes <- summing_to(values, given$ni, spec$sizes)
  others <- setdiff(spec$raw, c(size_arguments, effect_columns))
  choices <- list(
    if (length(others) > 0) crossed(sizes, every_choice(ncol(values), others)),
    if ("ai" %in% spec$raw) summing_to(values, given$ni, c("ai", "bi", "ci", "di"))
  )
  for (choice in Filter(function(x) NROW(x) > 0, choices)) {
    best <- best_choice(choice, values, given, measure)
    if (!is.null(best)) return(best)
  }
  if (nrow(sizes) %in% 1:2) unlist(sizes[nrow(sizes), ])
}

every_choice <- function(count, roles) {
  expand.grid(sapply(roles, function(role) seq_len(count), simplify = FALSE))
}

crossed <- function(a, b) {
  if (nrow(a) * nrow(b) <= 2e6) list2DF(result_table(a, b, NULL))
}

summing_to <- function(values, totals, roles) {
  choices <- every_choice(ncol(values), roles)
  for (row in seq_along(totals)) {
    sums <- Reduce(`+`, lapply(choices, function(column) values[row, column]))
    choices <- choices[which(abs(sums - totals[row]) < 1e-6), , drop = FALSE]
  }
  choices
}

# The choice that gives the most effects and variances, if it gives over half of the effects.
best_choice <- function(choices, values, given, measure) {
  hits <- effects <- numeric(nrow(choices))
  for (row in seq_along(given$yi)) {
    columns <- c(
      rust_columns(lapply(choices, function(column) values[row, column])),
      lapply(given[c("yi", "vi")], function(x) rep(as.double(x[row]), nrow(choices)))
    )
    exact <- numeric(nrow(choices))
    found <- from_rust(rs_agreement(c(columns, measure = measure), exact, exact))
    effects <- effects + found$effect
    hits <- hits + found$effect + found$variance
    alive <- effects >= row - length(given$yi) / 2 & (row < 2 | hits > 0)
    choices <- choices[alive, , drop = FALSE]
    effects <- effects[alive]
    hits <- hits[alive]
  }
  if (nrow(choices) > 0) unlist(choices[which.max(hits), ])
}
