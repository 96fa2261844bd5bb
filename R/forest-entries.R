# What a forest plot lists: a fit's studies, or its clusters.

# Beyond this many effects, a fit with clusters is shown a cluster a row.
most_listed_effects <- 60

#' @param aggregate Logical or NULL: whether each cluster gets one row.
#' @return List: the `heading` of the labels; a `table` with each entry's `label`, `yi`, `vi`,
#'   `weight`, `fitted` value and `group`; and the `columns` of their data.
#' @noRd
forest_entries <- function(fit, aggregate = NULL) {
  if (isTRUE(aggregate) && is.null(fit$studies[["cluster"]])) {
    fail("{.arg aggregate} needs a fit with {.arg cluster}.")
  }
  members <- fit[["members"]] %||% fit
  studies <- members$studies
  table <- data.frame(
    label = study_labels(studies),
    # A fit of format 1 gave weight to every study.
    yi = replace(members$yi, if (!is_outdated(fit)) uninformative(studies), NA),
    vi = members$vi,
    weight = unname(weights(fit))[match(studies$rows, fit$studies$rows)],
    fitted = if (has_moderators(fit)) unname(stats::fitted(fit)) else NA_real_,
    group = members[["groups"]] %||% 1L
  )
  if (aggregate %||% (is_clustered(studies) && fit$k > most_listed_effects)) {
    return(cluster_entries(table, studies))
  }
  list(heading = "Study", table = table, columns = data_columns(studies))
}

# Each cluster's weighted mean in each subgroup, with the variance that rho gives it.
cluster_entries <- function(table, studies) {
  entry <- number_groups(list(cluster_numbers(studies), table$group))
  first <- match(seq_len(max(entry)), entry)
  weights <- replace(table$weight, is.na(table$weight), 0)
  sums <- unname(rowsum(cbind(weights, weights * table$fitted), entry))
  counted <- which(weights > 0)
  counted <- counted[order(entry[counted])]
  means <- clustered_working(list(
    columns = list(yi = table$yi[counted], vi = table$vi[counted], weights = weights[counted]),
    model = "GEN",
    cluster = entry[counted],
    rho = studies[["rho"]] %||% 0
  ))$means
  spread <- function(values) replace(rep(NA_real_, length(first)), sums[, 1] > 0, values)
  list(
    heading = "Cluster",
    table = data.frame(
      label = cluster_labels(studies$cluster[first]),
      yi = spread(means$yi),
      vi = spread(means$vi),
      weight = sums[, 1],
      fitted = sums[, 2] / sums[, 1],
      group = table$group[first]
    ),
    columns = list(forest_column("Effects", format_plain(tabulate(entry)), tabulate(entry))),
    aggregated = TRUE
  )
}
