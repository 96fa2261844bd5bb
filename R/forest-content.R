# What a forest plot says.

#' A column of text
#' @param text Character vector: a value for each study.
#' @param summed Numeric vector or NULL: the values whose totals go beside the diamonds.
#' @param group String or NULL: the heading that it shares with its neighbours.
#' @noRd
forest_column <- function(heading, text, summed = NULL, group = NULL) {
  list(heading = heading, text = text, summed = summed, group = group, side = "left")
}

size_column <- function(columns, name = "ni", group = NULL) {
  heading <- if (startsWith(name, "t")) "Time" else "N"
  forest_column(heading, format_plain(columns[[name]]), columns[[name]], group)
}

#' Each arm's size, after its `texts` if there are any
#' @noRd
arm_text <- function(columns, heading = NULL, texts = NULL) {
  sizes <- if (is.null(columns[["t1i"]])) c("n1i", "n2i") else c("t1i", "t2i")
  arms <- lapply(1:2, function(arm) {
    group <- c("Treatment", "Control")[arm]
    summary <- if (!is.null(texts)) {
      list(forest_column(paste0("  ", heading), texts[[arm]], NULL, group))
    }
    c(summary, list(size_column(columns, sizes[arm], group)))
  })
  unlist(arms, recursive = FALSE)
}

# The measure's own columns if the studies have them, and else any sizes.
data_columns <- function(studies) {
  spec <- measures[[studies$model]]
  if (!is.null(spec$forest) && all(spec$raw %in% names(studies$columns))) {
    return(spec$forest(studies$columns))
  }
  sizes <- size_columns(studies)
  if (length(sizes) == 1) {
    list(size_column(studies$columns))
  } else if (length(sizes) == 2) {
    arm_text(studies$columns)
  }
}

# A column with a text for every row.
spread_over_rows <- function(column, rows, fit, groups) {
  text <- replace(
    character(nrow(rows)),
    rows$kind == "study",
    column$text[rows$member[rows$kind == "study"]]
  )
  if (!is.null(column$summed)) {
    members <- fit[["members"]]
    subtotals <- if (!is.null(members)) rowsum(column$summed, groups)
    text[rows$kind == "subtotal"] <- format_plain(as.double(subtotals))
    # Where some rows count only in a subgroup or only overall, those shown have no true total.
    if (is.null(members) || identical(members$studies$rows, fit$studies$rows)) {
      text[rows$kind == "overall"] <- format_plain(sum(column$summed))
    }
  }
  replace(column, "text", list(text))
}

#' The columns of a plot, each with a `text` for every row and the `side` of the panel that it is on
#' @param rows Data frame from `placed_rows()`.
#' @noRd
forest_columns <- function(fit, entries, rows, arms, digits, show) {
  number <- effect_formatter(rows, !show$linear, digits)
  effects <- sub(
    "^NA ",
    "",
    paste(number(rows$estimate), format_interval(rows$lower, rows$upper, number))
  )
  effects[is.na(rows$lower)] <- "Not estimable"
  weight <- ifelse(rows$weight > 0 & rows$weight < 0.05, "<0.1%", sprintf("%.1f%%", rows$weight))
  data <- if (arms) entries$columns
  right <- function(heading, text) {
    list(
      heading = heading,
      text = replace(text, is.na(text) | rows$kind == "heading", ""),
      side = "right"
    )
  }
  c(
    list(forest_column(entries$heading, gsub("[[:cntrl:]]+", " ", rows$label))),
    lapply(data, spread_over_rows, rows, fit, entries$table$group),
    list(
      right("Weight", weight),
      right(paste0(effect_heading(fit, show), " [", interval_heading(fit), "]"), effects)
    )
  )
}

# A measure's code, unless that would name the scale of the analysis above values on another.
effect_heading <- function(fit, show) {
  if (show$own || fit$measure == "GEN") {
    return("Effect")
  }
  if (show$linear && !identical(show$to, identity)) show$unit else fit$measure
}

# Enough decimals to show the width of a typical study's interval to about two digits.
effect_formatter <- function(rows, ratio, digits) {
  widths <- stats::na.omit((rows$upper - rows$lower)[rows$kind == "study"])
  scale <- if (ratio) 0.5 else stats::median(c(widths[widths > 0], if (all(widths == 0)) 1))
  decimals <- as.integer(digits %||% max(0, ceiling(1.5 - log10(scale))))
  function(x) {
    if (ratio) {
      x <- exp(x)
    }
    extreme <- abs(x) >= 1e7 | decimals > 7 | (ratio & x < 0.5 * 10^-decimals)
    sub(
      "^-(0\\.?0*)$",
      "\\1",
      ifelse(extreme %in% TRUE, sprintf("%.2g", x), sprintf("%.*f", decimals, x))
    )
  }
}

# "14.50 (3.25)", with the fewest decimals that show the data, or three digits of a typical SD.
describe_means <- function(columns) {
  values <- unlist(columns[c("m1i", "m2i", "sd1i", "sd2i")])
  typical <- stats::median(c(columns$sd1i, columns$sd2i))
  most <- if (typical > 0) max(0, 2 - floor(log10(typical))) else 2
  exact <- Filter(function(d) all(abs(round(values, d) - values) <= 1e-12 * abs(values)), 0:most)
  show <- function(x) {
    if (most > 7 || max(abs(values)) >= 1e9) {
      sprintf("%.3g", x)
    } else {
      sprintf("%.*f", as.integer(min(exact, most)), x)
    }
  }
  describe <- function(mean, sd) paste0(show(mean), " (", show(sd), ")")
  list(describe(columns$m1i, columns$sd1i), describe(columns$m2i, columns$sd2i))
}

# The lines under the plot, as a list of expressions and strings.
forest_notes <- function(fit, entries) {
  tested <- if (has_moderators(fit)) "Moderators" else "Subgroup differences"
  c(
    heterogeneity_line(fit),
    if (isTRUE(fit[["QMp"]] >= 0)) {
      bquote(.(paste0(tested, " (df = ", fit$QMdf[1], "): ")) * italic(p) ~ .(p_clause(fit$QMp)))
    },
    if (has_moderators(fit)) "Open diamonds are the fitted values.",
    if (isTRUE(entries$aggregated) && is_clustered(fit$studies)) {
      paste0(
        "A row is a cluster's weighted mean, with errors correlated by ",
        format_plain(fit$rho),
        "."
      )
    },
    halves_note(fit)
  )
}

heterogeneity_line <- function(fit) {
  interval <- format_interval(fit$tau2.lb, fit$tau2.ub, digits = 3)
  variance <- if (fit$method == "EE") {
    ""
  } else {
    bquote(tau^2 * .(paste0(" = ", format_number(fit$tau2, 3), " ", interval, "; ")))
  }
  within <- if (is_clustered(fit$studies) && fit$method != "EE") {
    interval <- format_interval(fit$omega2.lb, fit$omega2.ub, digits = 3)
    bquote(omega^2 * .(paste0(" = ", format_number(fit$omega2, 3), " ", interval, "; ")))
  }
  variance <- if (is.null(within)) variance else bquote(.(variance) * .(within))
  share <- if (is.na(fit$I2)) "NA" else sprintf("%.0f%%", fit$I2)
  bquote(paste(
    .(if (has_moderators(fit)) "Residual heterogeneity: " else "Heterogeneity: "),
    .(variance),
    italic(I)^2,
    .(paste0(" = ", share, "; ")),
    italic(Q)[.(sub("Q_", "", unname(statistic_name(fit$test, fit$studies))))],
    .(paste0(" = ", format_number(fit$QE, 3), ", ")),
    italic(p),
    " ",
    .(p_clause(fit$QEp))
  ))
}

# Which studies are shown with a continuity correction. Given effects have the user's own.
padded_studies <- function(fit, studies = fit$studies) {
  rule <- measures[[studies$model]]$padded
  weighting <- if (is.null(studies$columns[["yi"]])) fit$weighting else "iv"
  empty <- if (!is_outdated(fit)) uninformative(studies)
  if (!is.null(rule)) rule(studies$columns, weighting) & !(empty %||% FALSE)
}

halves_note <- function(fit) {
  studies <- (fit[["members"]] %||% fit)$studies
  padded <- padded_studies(fit, studies)
  if (!any(padded)) {
    return(NULL)
  }
  named <- enumerate(shorten(utils::head(study_labels(studies)[padded], 3), 25), sum(padded))
  paste0(
    if (is.null(studies$columns[["yi"]])) {
      "1/2 was added to the counts of "
    } else {
      "A zero count is corrected in "
    },
    if (all(padded | (uninformative(studies) %||% FALSE))) {
      "every study"
    } else {
      gsub("[[:cntrl:]]+", " ", named)
    },
    if (fit$weighting == "iv" || is_outdated(fit)) "." else ", for display only."
  )
}
