#' The influence of each study
#'
#' Refits the analysis without each study in turn. The time grows with the square of the number of
#' studies, which is limited to 20,000. With [clusters] it leaves out a whole cluster at a time,
#' whose label is then the `study`; the clusters times the effects are limited to 50,000,000.
#'
#' @param fit An [rma_sw()] fit with at least two more studies than coefficients.
#' @inheritParams simulate_md_grid
#' @return A data frame with a row for each `study` left out (with moderators, and for each `term`),
#'   and the columns of [rma_sw_by()].
#'   With metafor loaded, `leave1out(fit)` gives the same.
#' @examples
#' leave_one_out(rma_sw(normand1999), threads = 1)
#' @export
leave_one_out <- function(fit, threads = NULL) {
  fit <- current_fit(fit)
  result <- refit_without_each(fit, model_of(fit), threads)
  units <- independent_units(fit)
  problem <- rep(NA_character_, length(units$sizes))
  table <- fits_table(
    fit$k - units$sizes,
    problem,
    result,
    take_rows(fit$studies, units$order),
    fit$inference == "robust"
  )
  list2DF(c(list(study = rep(units$labels, each = length(fit$beta))), table))
}

#' A fit's studies, or its clusters
#' @return List: their `labels` and `sizes`, and the `order` of the rows that keeps each together.
#' @noRd
independent_units <- function(fit) {
  numbers <- if (is_clustered(fit$studies)) cluster_numbers(fit$studies) else seq_len(fit$k)
  labels <- if (is_clustered(fit$studies)) cluster_labels(unique(fit$studies$cluster)) else fit$slab
  list(labels = labels, sizes = tabulate(numbers), order = order(numbers))
}

#' @param ... Arguments of `fit_settings()`.
#' @noRd
refit_without_each <- function(fit, model, threads = NULL, ...) {
  units <- independent_units(fit)
  least <- length(fit$beta) + 2
  if (is_clustered(fit$studies)) {
    check_clusters_to_leave(fit)
  } else if (fit$k < least || fit$k > 2e4) {
    fail("{.arg fit} must have from {least} to 20,000 studies, not {fit$k}.")
  }
  settings <- fit_settings(fit$studies, model, thread_count(threads), ...)
  studies <- for_rust(take_rows(fit$studies, units$order))
  from_rust(rs_fit_leaving_out(studies, as.double(units$sizes), settings))
}

# The limit on the fits times their effects.
most_refitted <- function(fit) {
  if (is_clustered(fit$studies)) 5e7 else 2e4^2
}

check_clusters_to_leave <- function(fit) {
  if (fit$clusters < 3 || fit$clusters * as.double(fit$k) > most_refitted(fit)) {
    fail(paste(
      "{.arg fit} must have at least 3 clusters, and at most 50,000,000 clusters times effects;",
      "it has {fit$k} effects in {fit$clusters}."
    ))
  }
}

#' @rawNamespace S3method(metafor::leave1out, rma_sw, leave1out_method)
leave1out_method <- function(x, ...) {
  leave_one_out(x, ...)
}
