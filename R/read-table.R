# From a grid with a header to a table of studies.

#' @return List: the `table`, sentences on what was `taken`, and the rows `left_out`.
#' @noRd
read_plain_table <- function(grid, choices) {
  header <- find_header(grid, choices)
  roles <- assign_roles(header$names, choices)
  body <- grid_below(grid, header)
  label <- roles$column[roles$role == "study"]
  roles <- roles[roles$role != "study", ]
  ignored <- non_study_rows(body, label, roles)
  left_out <- describe_rows(body, which(ignored), label)
  blocks <- titled_blocks(body, ignored, title_above(grid, header), label, roles)
  body <- grid_rows(body, !ignored)
  taken <- c(label, roles$column[roles$role != "ni"])
  roles <- rbind(roles, spare_errors(body, roles))
  numbers <- read_numbers(body, roles)
  # A total size stays under its own heading too.
  others <- other_columns(body, taken, numbers$decimal)
  others <- c(others[!names(others) %in% names(numbers$values)], blocks)
  others <- others[!duplicated(names(others))]
  study <- table_labels(body, label, others)
  measure <- implied_measure(roles, header$names)
  if (!is.null(measure) && is.null(others[["measure"]])) {
    others$measure <- rep(measure, length(study))
  }
  level <- limits_level(roles, header$names)
  values <- to_metafor_columns(with_errors_from_limits(numbers$values, level, study))
  list(
    table = list2DF(c(list(study = study), values, others[!names(others) %in% names(values)])),
    taken = c(describe_roles(roles, header$names, level), describe_blocks(blocks, others)),
    left_out = left_out
  )
}

table_labels <- function(body, label, others) {
  if (length(label) == 0) {
    return(sprintf("Study %d", seq_along(body$rows)))
  }
  labels <- body$cells[[label]]
  years <- others[compact_heading(names(others)) %in% c("year", "yr", "pubyear", "publicationyear")]
  if (length(years) != 1 || anyDuplicated(labels) == 0) {
    return(labels)
  }
  known <- !is.na(years[[1]]) &
    nzchar(labels) &
    !stringi::stri_detect_fixed(labels, paste(years[[1]]))
  dated <- ifelse(known, paste(labels, years[[1]]), labels)
  if (length(unique(dated)) > length(unique(labels))) dated else labels
}

# The roles of the arms' standard errors, where they can fill blanks among the SDs.
spare_errors <- function(body, roles) {
  spreads <- roles[roles$role %in% c("sd1i", "sd2i"), ]
  has_blank <- function(column) !all(nzchar(normalise_number(body$cells[[column]])))
  spreads <- spreads[vapply(spreads$column, has_blank, NA), ]
  found <- arm_candidates(body$names)
  wanted <- paste(sub("sd", "se", spreads$role), spreads$qualifier)
  found <- found[paste(found$role, found$qualifier) %in% wanted & !found$column %in% roles$column, ]
  found[!found$role %in% found$role[duplicated(found$role)], ]
}

# The confidence level that the limits' headings state, else 95; NULL without limits.
limits_level <- function(roles, headings) {
  limits <- headings[roles$column[startsWith(roles$role, "ci.")]]
  stated <- unique(stats::na.omit(stringi::stri_extract_first_regex(
    limits,
    "(?<!\\d)[89]\\d(?!\\d)"
  )))
  if (length(stated) > 1) {
    fail("The limits {.val {limits}} are of different confidence levels.", "file")
  }
  if (length(limits) > 0) as.numeric(c(stated, 95)[1])
}

# A ratio and its limits become logarithms, and the limits give a variance.
with_errors_from_limits <- function(values, level, labels) {
  if (is.null(level)) {
    return(values)
  }
  studies <- list(rows = seq_along(labels), labels = labels, columns = values)
  if (!is.null(values[["ratio"]])) {
    for (name in c("ratio", "ci.lb", "ci.ub")) {
      raise_first(fault(values[[name]] <= 0, name, "be above zero, for a ratio"), studies)
    }
    rounding <- rounding_slack(values$ci.lb) / values$ci.lb
    values[c("yi", "ci.lb", "ci.ub")] <- lapply(values[c("ratio", "ci.lb", "ci.ub")], log)
    studies[c("columns", "slack")] <- list(values, 2 * rounding)
  }
  advice <- 'Name their column as a ratio: `columns = c(ratio = "...")`.'
  values$sei <- error_from_limits(studies, level, advice)
  values
}

# Standard errors and variances of arms become standard deviations, and `sei` a variance.
to_metafor_columns <- function(values) {
  for (arm in 1:2) {
    name <- function(statistic) paste0(statistic, arm, "i")
    se <- values[[name("se")]]
    variance <- values[[name("var")]]
    # A negative value keeps its sign, so that the analysis refuses it.
    if (!is.null(se)) {
      sd <- values[[name("sd")]] %||% (se * NA)
      values[[name("sd")]] <- ifelse(is.na(sd), se * sqrt(abs(values[[name("n")]])), sd)
    }
    if (!is.null(variance)) values[[name("sd")]] <- sign(variance) * sqrt(abs(variance))
  }
  if (!is.null(values[["sei"]])) {
    values$vi <- values$sei * abs(values$sei)
  }
  first <- c("yi", "vi", "sei", "ai", "bi", "n1i", "m1i", "sd1i", "ci", "di", "n2i", "m2i", "sd2i")
  values[intersect(c(first, "weights", setdiff(other_headings, "ratio")), names(values))]
}

other_columns <- function(body, used, decimal) {
  kept <- setdiff(
    which(nzchar(body$names) | vapply(body$cells, function(x) any(nzchar(x)), NA)),
    used
  )
  names <- ifelse(nzchar(body$names[kept]), body$names[kept], paste0("column_", kept))
  special <- tolower(names) %in% c("outcome", "subgroup")
  names[special] <- tolower(names[special])
  columns <- lapply(body$cells[kept], guess_type, decimal)
  is_measure <- vapply(columns, names_measures, NA)
  reserved <- names %in%
    c(named_columns, setdiff(meta_names, c("time.e", "time.c")), "study", "slab") |
    (names == "measure" & !is_measure)
  names[reserved] <- paste0(names[reserved], "_other")
  stats::setNames(columns, make.unique(names, "_"))
}

# Numbers if every cell is plainly one, or marked as missing. Codes such as 007 stay text.
guess_type <- function(text, decimal) {
  plain <- paste0("^-?(0|[1-9][0-9]{0,14}|(?=[", decimal, "]))([", decimal, "][0-9]+)?(e-[0-9]+)?$")
  are_numbers <- function(text) all(!nzchar(text) | grepl(plain, text, perl = TRUE))
  numbers <- if (are_numbers(normalise_number(utils::head(text, 50)))) normalise_number(text)
  if (
    !is.null(numbers) &&
      are_numbers(numbers) &&
      (any(nzchar(numbers)) || all(text %in% c("", "NA")))
  ) {
    return(utils::type.convert(numbers, as.is = TRUE, dec = decimal))
  }
  replace(text, !nzchar(text), NA)
}
