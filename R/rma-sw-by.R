#' A meta-analysis of each subgroup, outcome or gene
#'
#' Fits [rma_sw()] to each group, in parallel. A group that cannot be analysed gets `NA` and a
#' `problem`, and the others go on. The outcomes of a RevMan export each keep their own measure.
#'
#' @inheritParams rma_sw
#' @inheritParams simulate_md_grid
#' @param by The groups: a vector with a value for each study, a list or data frame of such vectors,
#'   the names of columns in the data, or a formula such as `~ outcome + subgroup`. Missing values
#'   form a group of their own.
#' @return A data frame with a row for each group, in order of first appearance (or of the levels,
#'   for factors): the group's columns, `k`, `beta`, `se`, `ci.lb`, `ci.ub`, `pval`, `tau2`,
#'   `tau2.lb`, `tau2.ub`, `I2`, `QE`, `QEp` and `problem`, which is `NA` if there was none. Where
#'   the data record measures, a column `measure` follows. Odds ratios are logarithms. The attribute
#'   `omitted` lists the studies left out.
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
  di
) {
  check_supplied("by")
  options <- list(
    method = check_estimator(method),
    level = check_level(level),
    threads = thread_count(threads)
  )
  input <- gather_studies(environment())
  if (length(input$rows) == 0) {
    fail("There are no studies to analyse.")
  }
  keys <- lapply(group_keys(environment(), input), `[`, input$rows)
  groups <- number_groups(keys)
  first <- match(seq_len(max(groups)), groups)
  recorded <- if (is.null(input$measure)) input$notes[["measure"]][first]
  kinds <- split(seq_along(first), if (is.null(recorded)) 1 else match(recorded, recorded))
  parts <- lapply(kinds, function(chosen) fit_groups_of_a_kind(input, groups, chosen, options))
  fits <- stack_tables(lapply(parts, `[[`, "fits"))[order(unlist(kinds)), ]
  result <- list2DF(c(lapply(keys, `[`, first), fits))
  if (!"measure" %in% names(result)) {
    result$measure <- recorded
  }
  structure(result, omitted = stack_tables(lapply(parts, `[[`, "omitted")))
}

group_keys <- function(frame, input) {
  written <- capture("by", frame)
  label <- rlang::quo_get_expr(written)
  keys <- as_keys(evaluate_arguments("by", frame, input$data)$by, label, input)
  fits <- vapply(
    keys,
    function(key) is.atomic(key) && length(key) == input$size && !is.raw(key),
    NA
  )
  if (length(keys) == 0 || !all(fits)) {
    fail(
      "{.arg by} must give a group for each of the {input$size} studies, or name columns."
    )
  }
  taken <- c("k", fit_column_names, "problem")
  stats::setNames(keys, make.unique(c(taken, names(keys)), "_")[-seq_along(taken)])
}

#' @param label The expression that was written for `by`, from which unnamed keys get their names.
#' @return A named list of vectors.
#' @noRd
as_keys <- function(by, label, input) {
  if (inherits(by, "formula")) {
    by <- all.vars(by)
    if (!all(by %in% names(input$data))) fail("{.arg by} names a column that the data lack.")
  }
  if (is.character(by) && !anyDuplicated(by) && all(by %in% names(input$data))) {
    return(input$data[by])
  }
  parts <- if (is.list(by)) as.list(by) else list(by)
  written <- if (rlang::is_call(label, "list")) rlang::call_args(label) else list(label)
  names <- vapply(written, function(x) if (is.name(x)) as.character(x) else "group", "")
  names <- if (length(names) == length(parts)) names else rep("group", length(parts))
  stats::setNames(parts, ifelse(nzchar(rlang::names2(parts)), rlang::names2(parts), names))
}

# Each study's group, counted from 1.
number_groups <- function(keys) {
  Reduce(
    function(groups, key) {
      codes <- if (is.factor(key)) as.integer(addNA(key)) else match(key, key)
      combined <- (groups - 1) * as.double(max(codes)) + codes
      if (max(combined) > length(key)) {
        return(match(combined, sort(unique(combined))))
      }
      cumsum(tabulate(combined) > 0)[combined]
    },
    keys,
    1L
  )
}

#' Fits the groups numbered `chosen`, which share a measure
#' @return List of two data frames: `fits` and `omitted`.
#' @noRd
fit_groups_of_a_kind <- function(input, groups, chosen, options) {
  groups <- replace(rep(NA, max(groups)), chosen, seq_along(chosen))[groups]
  members <- order(groups, na.last = NA)
  input <- take_rows(input, members)
  groups <- groups[members]
  if (is.null(input$notes[["measure"]])) {
    return(fit_groups(input, groups, options))
  }
  tryCatch(fit_groups(input, groups, options), qsw_error = function(error) {
    problem <- gsub(
      "\\s+",
      " ",
      cli::ansi_strip(paste(c(error$message, error$body), collapse = " "))
    )
    mixed <- mixture_problems(input$notes, groups)
    list(
      fits = unfitted(tabulate(groups), ifelse(is.na(mixed), problem, mixed)),
      omitted = none_omitted
    )
  })
}

unfitted <- function(k, problem) {
  blank <- sapply(fit_column_names, function(name) rep(NA_real_, length(k)), simplify = FALSE)
  list2DF(c(list(k = k), blank, list(problem = rep_len(problem, length(k)))))
}

#' @param groups Integer vector, sorted, with every value from 1 to its largest.
#' @noRd
fit_groups <- function(input, groups, options) {
  studies <- select_columns(input, weighted = TRUE)
  check_method(options$method, studies)
  reasons <- omission_reasons(studies, input$notes, groups) %||% rep(NA, length(groups))
  warn_omitted(studies, reasons)
  omitted <- omitted_table(studies, reasons)
  problem <- mixture_problems(input$notes, groups)
  studies <- take_rows(studies, is.na(reasons))
  groups <- groups[is.na(reasons)]
  fits <- unfitted(tabulate(groups, length(problem)), data_problems(studies, groups, problem))
  fits$problem[is.na(fits$problem) & fits$k < 2] <- "At least 2 complete studies are needed."
  sound <- is.na(fits$problem)
  studies <- take_rows(studies, sound[groups])
  warn_fractional_sizes(studies)
  warn_missing_moments(studies, default_test(studies$measure))
  studies$columns <- rust_columns(studies$columns)
  settings <- fit_settings(studies, options$method, options$level, options$threads)
  result <- from_rust(rs_fit_groups(for_rust(studies), as.double(fits$k[sound]), settings))
  if (any(sound)) {
    fits[sound, -1] <- fit_columns(result, studies)
  }
  list(fits = fits, omitted = omitted)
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
