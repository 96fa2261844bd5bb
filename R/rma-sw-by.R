#' A meta-analysis of each subgroup, outcome or gene
#'
#' Fits [rma_sw()] to each group, in parallel. A group that cannot be analysed gets `NA` and a
#' `problem`, and the others go on. The outcomes of a RevMan export each keep their own measure.
#'
#' @inheritParams rma_sw
#' @inheritParams simulate_md_grid
#' @param by The groups: a vector with a value for each study, a list or data frame of such vectors,
#'   the names of columns in the data, or a formula such as `~ outcome + cut(year, 3)`.
#'   Missing values form a group of their own.
#' @return A data frame with a row for each group, in order of first appearance (or of the levels,
#'   for factors): the group's columns, `k`, `beta`, `se`, `ci.lb`, `ci.ub`, `pval`, `tau2`,
#'   `tau2.lb`, `tau2.ub`, `I2`, `QE`, `QEp` and `problem`, which is `NA` if there was none. With
#'   `mods` a group has a row for each `term`, and `QM` and `QMp`; a robust test adds `df`.
#'   Where the data record measures, a
#'   column `measure` follows; where some groups lack sizes, a column `weighting`. Ratios are
#'   logarithms. The attribute `omitted` lists the studies left out.
#' @examples
#' rma_sw_by(normand1999, by = list(large = n1i > 50), threads = 1)
#' @export
rma_sw_by <- function(
  yi,
  vi,
  sei,
  weights,
  m1i,
  sd1i,
  n1i,
  m2i,
  sd2i,
  n2i,
  data,
  subset,
  slab,
  measure = "MD",
  by,
  method = "SDL",
  level = 95,
  threads = NULL,
  ai,
  bi,
  ci,
  di,
  ...,
  weighting = "size",
  test = NULL,
  mods = NULL
) {
  check_supplied("by")
  options <- list(model = chosen_model(environment()), threads = thread_count(threads))
  options$robust <- identical(test, "robust")
  input <- gather_studies(environment())
  if (length(input$rows) == 0) {
    fail("There are no studies to analyse.")
  }
  keys <- lapply(group_keys(environment(), input), `[`, input$rows)
  groups <- number_groups(keys)
  first <- match(seq_len(max(groups)), groups)
  parts <- fit_by_measure(input, groups, options)
  fits <- stack_tables(lapply(parts, `[[`, "fits"))
  fits <- fits[order(fits$group), ]
  first <- first[fits$group]
  result <- list2DF(c(
    lapply(keys, `[`, first),
    fits[setdiff(names(fits), c("group", "weighting"))]
  ))
  if (!"measure" %in% names(result) && is.null(input$measure)) {
    result$measure <- input$notes[["measure"]][first]
  }
  if (any(fits$weighting != options$model$weighting %||% "size")) {
    result$weighting <- fits$weighting
  }
  structure(result, omitted = stack_tables(lapply(parts, `[[`, "omitted")))
}

#' Each group is analysed as `rma_sw()` would analyse it alone. Those that the rule for study data
#' must treat alike go to Rust together.
#' @return List of parts, each with the `fits` of some numbered `group`s, and `omitted`.
#' @noRd
fit_by_measure <- function(input, groups, options) {
  parts <- lapply(split_groups(input, groups, recorded_kinds(input, groups)), function(kind) {
    options$weighting <- choose_weighting(options$model, kind$input)
    kind$input <- with_agreement(kind$input, weighted = options$weighting == "size")
    forms <- split_groups(kind$input, kind$groups, agreement_patterns(kind$input, kind$groups))
    lapply(forms, function(form) {
      part <- fit_or_explain(form$input, form$groups, options)
      part$fits$group <- rep(kind$chosen[form$chosen], each = nrow(part$fits) / length(form$chosen))
      part$fits$weighting <- options$weighting
      part
    })
  })
  unlist(parts, recursive = FALSE)
}

# A number for each group. Outcomes of one table differ in measure, and in the columns they fill.
recorded_kinds <- function(input, groups) {
  if (is.null(input$notes[["measure"]])) {
    return(rep(1, max(groups)))
  }
  anywhere <- function(is) tabulate(groups[which(is)], max(groups)) > 0
  sized <- stats::complete.cases(c(list(groups), input$columns[weight_columns(input)]))
  number_groups(list(
    input$notes$measure[match(seq_len(max(groups)), groups)],
    anywhere(!is.na(input$columns[["yi"]] %||% NA)),
    anywhere(sized),
    anywhere(lacks_sizes(input))
  ))
}

#' The groups that share each value of `kinds`, sorted and renumbered
#' @return List of lists: the numbers of the `chosen` groups, their `input` and their new `groups`.
#' @noRd
split_groups <- function(input, groups, kinds) {
  lapply(unname(split(seq_along(kinds), match(kinds, kinds))), function(chosen) {
    groups <- replace(rep(NA, length(kinds)), chosen, seq_along(chosen))[groups]
    members <- order(groups, na.last = NA)
    list(chosen = chosen, input = take_rows(input, members), groups = groups[members])
  })
}

# A number for each group, the same for groups whose raw columns bear alike on their effects.
agreement_patterns <- function(input, groups) {
  count <- function(x) tabulate(groups[which(x)], max(groups))
  patterns <- lapply(input$agreement, function(found) {
    alike <- found$effect | found$reversed
    unknown <- is.na(found$variance) & !is.na(found$usable)
    doubts <- lapply(list(!found$usable, !found$effect, !alike, !found$variance, unknown), count)
    c(lapply(doubts, `>`, 0), list(count(alike) > count(!alike)))
  })
  rep_len(number_groups(unlist(patterns, recursive = FALSE)), max(groups))
}

# In a table of several outcomes, one that cannot be analysed does not stop the others.
fit_or_explain <- function(input, groups, options) {
  if (is.null(input$notes[["measure"]])) {
    return(fit_groups(input, groups, options))
  }
  explain <- function(error) {
    mixed <- mixture_problems(input$notes, groups)
    problem <- ifelse(is.na(mixed), plain_message(error), mixed)
    list(
      fits = fits_table(tabulate(groups), problem, NULL, no_terms(input), options$robust),
      omitted = none_omitted
    )
  }
  tryCatch(
    fit_groups(input, groups, options),
    qsw_error_input = explain,
    qsw_error_method = explain
  )
}

# Stands in for studies whose coefficients are not known, so that their table has the same columns.
no_terms <- function(input) {
  if (!is.null(input$frame)) list(moderators = list(x = matrix(0, dimnames = list(NULL, NA))))
}

#' @param groups Integer vector, sorted, with every value from 1 to its largest.
#' @noRd
fit_groups <- function(input, groups, options) {
  studies <- select_columns(input, options$weighting)
  reasons <- omission_reasons(studies, groups) %||% rep(NA, length(groups))
  problem <- mixture_problems(input$notes, groups)
  warn_omitted(studies, replace(reasons, !is.na(problem[groups]), NA))
  omitted <- omitted_table(studies, reasons)
  studies <- take_rows(studies, is.na(reasons))
  groups <- groups[is.na(reasons)]
  k <- tabulate(groups, length(problem))
  problem <- data_problems(studies, groups, problem)
  problem[setdiff(overcounted_groups(studies, groups), which(!is.na(problem)))] <- paste(
    "RevMan shows no total, and some studies stand in several subgroups. Add `subgroup` to `by`."
  )
  problem[is.na(problem) & k < 2] <- "At least 2 complete studies are needed."
  sound <- is.na(problem[groups])
  if (!any(sound)) {
    return(list(
      fits = fits_table(k, problem, NULL, no_terms(input), options$robust),
      omitted = omitted
    ))
  }
  groups <- groups[sound]
  studies <- with_design(finish_studies(warn_repeated(take_rows(studies, sound), groups), groups))
  warn_missing_moments(studies, default_test(studies))
  problem[
    is.na(problem) & k <= NCOL(studies$design)
  ] <- "There must be more studies than coefficients."
  settings <- fit_settings(studies, complete_model(options$model, studies), options$threads)
  studies <- take_rows(studies, is.na(problem[groups]))
  result <- from_rust(rs_fit_groups(for_rust(studies), as.double(k[is.na(problem)]), settings))
  list(fits = fits_table(k, problem, result, studies, options$robust), omitted = omitted)
}

mixture_problems <- function(notes, groups) {
  problem <- rep(NA_character_, max(groups))
  for (column in intersect(c("measure", "outcome"), names(notes))) {
    problem[mixed_groups(notes[[column]], groups)] <-
      paste0("The group holds several ", column, "s. Add `", column, "` to `by`.")
  }
  problem
}

# Adds each group's first broken rule, and the first study that breaks it.
data_problems <- function(studies, groups, problem) {
  for (fault in study_faults(studies)) {
    first <- fault$which[!duplicated(groups[fault$which]) & is.na(problem[groups[fault$which]])]
    problem[groups[first]] <- vapply(first, function(i) describe_fault(fault, studies, i), "")
  }
  problem
}
