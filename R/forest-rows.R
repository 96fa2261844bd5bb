# The rows of a forest plot, on the scale of the analysis. Each has a `kind`, and a `row` that
# counts down from the first study.

#' @param table Data frame from `forest_entries()`.
#' @noRd
forest_rows <- function(fit, table) {
  margin <- stats::qnorm(miss_rate(fit$level) / 2, lower.tail = FALSE) * sqrt(table$vi)
  rows <- with(
    table,
    new_rows("study", label, yi, yi - margin, yi + margin, weight, seq_along(yi), fitted = fitted)
  )
  if (!is.null(fit[["subgroups"]])) {
    rows <- subgroup_rows(fit, rows, table$group)
  }
  rows <- rbind(rows, summary_rows(fit))
  rows$row <- cumsum(rows$step)
  rows
}

#' @param member Integer vector: for a study, its place among the plot's studies.
#' @param step Numeric vector: the distance from the row above.
#' @noRd
new_rows <- function(
  kind,
  label,
  estimate = NA,
  lower = NA,
  upper = NA,
  weight = NA,
  member = NA,
  step = 1,
  fitted = NA
) {
  data.frame(label, estimate, lower, upper, weight, kind, member, step, fitted, row.names = NULL)
}

subgroup_rows <- function(fit, studies, groups) {
  blocks <- lapply(seq_len(nrow(fit$subgroups)), function(group) {
    own <- studies[groups == group, ]
    result <- fit$subgroups[group, ]
    rbind(
      new_rows("heading", valid_text(result$subgroup), step = if (group == 1) 1 else 1.5),
      own,
      new_rows(
        "subtotal",
        "Subtotal",
        result$beta,
        result$ci.lb,
        result$ci.ub,
        sum(own$weight),
        -group
      )
    )
  })
  do.call(rbind, blocks)
}

summary_rows <- function(fit) {
  if (has_moderators(fit)) {
    return(NULL)
  }
  overall <- overall_table(fit, fit$level)
  rbind(
    new_rows("overall", "Overall", fit$beta, overall$ci.lb, overall$ci.ub, 100, step = 1.5),
    if (fit$method != "EE") {
      new_rows("prediction", "Prediction interval", NA, overall$pi.lb, overall$pi.ub)
    }
  )
}

# The rows where they are drawn: transformed, unless the axis is logarithmic.
placed_rows <- function(rows, show) {
  if (!show$linear) {
    return(rows)
  }
  ends <- lapply(rows[c("lower", "upper")], show$to)
  rows[c("estimate", "fitted")] <- lapply(rows[c("estimate", "fitted")], function(x) {
    show$to(as.double(x))
  })
  rows[c("lower", "upper")] <- list(pmin(ends$lower, ends$upper), pmax(ends$lower, ends$upper))
  rows
}
