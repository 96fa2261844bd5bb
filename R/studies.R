#' Study data
#'
#' Every analysis function takes its studies through the same arguments, which follow metafor's
#' and are looked up in `data`. Arm 1 is treatment and arm 2 is control.
#'
#' Give one of:
#' * arm summaries: `m1i`, `sd1i`, `n1i`, `m2i`, `sd2i`, `n2i`;
#' * effects: `yi` with `vi` or `sei`, and for the constant-weight methods either `n1i` and `n2i`
#'   or `weights`;
#' * counts, for odds ratios: `ai`, `bi`, `ci`, `di`, or `ai`, `n1i`, `ci`, `n2i`;
#' * as the first argument, a data frame with those columns or meta's (`n.e`, `mean.e`, `sd.e`,
#'   `event.e`, `n.c`, ..., `TE`, `seTE`), a table from [read_studies()], an `escalc` result, an
#'   `rma.uni` fit without moderators, or a `metacont` or `metabin` object. Other arguments then
#'   refer to its columns. Where it holds both effects and arm summaries, the summaries are used
#'   if they reproduce the effects; otherwise the effects are, with a warning if they differ.
#'
#' Rows with a missing value are left out, with a warning that names them.
#'
#' @section Effect measures:
#' * `"MD"`: \eqn{y = m_1 - m_2}, with variance \eqn{v = s_1^2/n_1 + s_2^2/n_2}. This is the
#'   paper's case.
#' * `"SMD"`: Hedges's \eqn{g} with the exact correction, and metafor's default variance.
#' * `"OR"`: the log odds ratio, with 1/2 added to every cell. Counts imply it.
#' * `"GEN"`: any other `yi`, taken to be normal with the known variance `vi`.
#'
#' `"SMD"` and `"OR"` are this package's extensions: see `vignette("other-measures")`. An object
#' that records its measure brings it along. One that qsw does not support is an error, unless
#' you ask for `"GEN"`.
#'
#' @section Limits:
#' 5,000,000 studies. Effects and standard deviations up to 1e100 (standardized ones up to 1e6),
#' variances 0 or from 1e-200 to 1e200, weights from 1e-50 to 1e50, and arms up to 1e15
#' (1e9 for counts). Inverse-variance methods count a variance as zero if it is below 1e-70 of
#' the largest variance or squared difference in effects.
#'
#' @param yi Numeric vector of effects; or a data frame or fitted object that holds the studies.
#' @param vi,sei Numeric vectors: the variances of the effects, or their standard errors.
#' @param weights Numeric vector of positive constant weights. The default is the effective sample
#'   size, `n1i * n2i / (n1i + n2i)`.
#' @param m1i,sd1i,n1i Numeric vectors: the treatment arms' means, standard deviations and sizes.
#' @param m2i,sd2i,n2i Numeric vectors: the same for the control arms.
#' @param data Data frame in which the other arguments are looked up.
#' @param subset Logical or numeric vector: the studies to use.
#' @param slab Vector of study labels. By default, a column `slab`, `study`, `studlab` or `author`.
#' @param measure String: `"MD"`, `"SMD"`, `"OR"` or `"GEN"`. See [study_data].
#' @param ai,bi Numeric vectors: the treatment arms' counts with and without the event.
#' @param ci,di Numeric vectors: the same for the control arms.
#' @examples
#' qsw_test(normand1999)
#' qsw_test(m1i - m2i, sd1i^2 / n1i + sd2i^2 / n2i, n1i = n1i, n2i = n2i, data = normand1999)
#' normand1999 |> tau2_sdl(subset = n1i > 20, measure = "SMD")
#' @name study_data
NULL

outcome_arguments <- c("yi", "vi", "sei", "m1i", "sd1i", "m2i", "sd2i", "ai", "bi", "ci", "di")
column_arguments <- c(outcome_arguments, "n1i", "n2i", "weights")
vector_arguments <- c(column_arguments, "subset", "slab")
study_arguments <- c(vector_arguments, "data", "measure")

# c(yi = missing(yi), ...), built once because the quick calls would feel it.
which_are_missing <- as.call(c(
  quote(c),
  sapply(study_arguments, function(name) call("missing", as.name(name)))
))

#' The checked studies of the analysis function whose frame is `frame`
#' @param weighted Logical: whether the method needs constant weights.
#' @noRd
resolve_studies <- function(frame, weighted = TRUE) {
  input <- gather_studies(frame)
  check_one_outcome(input)
  prepare_studies(input, weighted)
}

#' Evaluates the study arguments
#' @return List: `columns`, and for each row `rows` (its number), `labels` and `notes` (what
#'   `read_studies()` recorded); the `measure` asked for and the one `recorded` in the input; and
#'   the `data` with its number of rows, `size`.
#' @noRd
gather_studies <- function(frame) {
  given <- !eval(which_are_missing, frame)
  source <- find_source(frame, given)
  given[source$argument] <- FALSE
  values <- evaluate_arguments(names(which(given[vector_arguments])), frame, source$data)
  columns <- values[names(values) != "subset" & names(values) != "slab"]
  automatic <- identical(source$argument, "yi") || !any(given[outcome_arguments])
  if (automatic) {
    columns <- merge_columns(source_columns(source), columns)
  }
  size <- common_length(c(columns, values[names(values) == "slab"]))
  fitting <- function(x) if (NROW(x) == size) x
  labels <- fitting(values$slab %||% attr(columns[["yi"]], "slab"))
  input <- list(
    columns = columns,
    rows = seq_len(size),
    size = size,
    data = source$data,
    labels = check_labels(labels %||% fitting(source$labels)),
    notes = fitting(source$notes),
    measure = if (given[["measure"]]) check_choice(frame$measure, names(measures), "measure"),
    recorded = attr(columns[["yi"]], "measure") %||% if (automatic) source$measure
  )
  if (is.null(values$subset)) input else take_rows(input, subset_rows(values$subset, size))
}

find_source <- function(frame, given) {
  if (given[["data"]] && !is.null(frame$data)) {
    return(c(read_source(frame$data, "data", frame), argument = "data"))
  }
  if (given[["yi"]] && is.list(frame$yi)) c(read_source(frame$yi, "yi", frame), argument = "yi")
}

#' @param names Character vector of arguments of the function whose frame is `frame`.
#' @return A list of their values, without those that are NULL.
#' @noRd
evaluate_arguments <- function(names, frame, data) {
  values <- list()
  name <- NULL
  withCallingHandlers(
    for (name in names) {
      values[[name]] <- if (is.null(data)) frame[[name]] else look_up(name, frame, data)
    },
    error = function(error) {
      if (!inherits(error, "qsw_error")) fail("{.arg {name}}: {conditionMessage(error)}")
    }
  )
  values
}

# Most arguments are the bare name of a column, which needs no data mask.
look_up <- function(name, frame, data) {
  written <- do.call(substitute, list(as.name(name), frame))
  column <- if (is.name(written)) data[[as.character(written)]]
  column %||% rlang::eval_tidy(capture(name, frame), data)
}

# The expression given for an argument, with the environment it was written in.
capture <- function(name, frame) {
  eval(as.call(list(rlang::enquo, as.name(name))), frame)
}

# Explicit arguments replace the table's columns, and the forms of input that they are not part of.
merge_columns <- function(found, explicit) {
  if (length(explicit) == 0) {
    return(found)
  }
  forms <- list(c("vi", "sei"), c("m1i", "sd1i", "m2i", "sd2i"), c("ai", "bi", "ci", "di"))
  chosen <- vapply(forms, function(form) any(form %in% names(explicit)), NA)
  rivals <- c(unlist(forms[!chosen]), "vi", "sei", if (!chosen[1]) "yi")
  replaced <- c(names(explicit), if (any(chosen)) rivals, if ("n1i" %in% names(explicit)) "weights")
  c(found[!names(found) %in% replaced], explicit)
}

common_length <- function(columns) {
  if (length(columns) == 0) {
    fail(c(
      "No study data were found.",
      i = "Give {name_arguments(arm_columns)}, or `yi` and `vi`, or a table with such columns."
    ))
  }
  sizes <- lengths(columns)
  odd <- which(sizes != sizes[1])[1]
  if (!is.na(odd)) {
    fail(paste(
      "{.arg {names(sizes)[odd]}} has {sizes[[odd]]} value{?s}, but {.arg {names(sizes)[1]}} has",
      "{sizes[[1]]}. Each needs one for every study."
    ))
  }
  check_study_count(sizes[[1]], names(sizes)[1])
}

check_labels <- function(labels) {
  if (!is.null(labels) && !is.atomic(labels)) {
    fail("{.arg slab} must be a vector of labels.")
  }
  if (!is.null(labels)) as.character(labels)
}

subset_rows <- function(subset, size) {
  if (is.logical(subset) && length(subset) == size) {
    if (anyNA(subset)) {
      unknown <- name_studies(list(rows = seq_len(size)), which(is.na(subset)))
      caution("Left out, because {.arg subset} is missing: {named}.", "omitted", named = unknown)
    }
    return(which(subset))
  }
  if (
    !is.numeric(subset) ||
      !all_within(subset, -size, size, TRUE) ||
      (any(subset < 0) && any(subset > 0))
  ) {
    fail("{.arg subset} must be TRUE or FALSE for each of the {size} studies, or their numbers.")
  }
  seq_len(size)[subset]
}

#' Some rows of gathered or checked studies
#' @noRd
take_rows <- function(studies, rows) {
  if (identical(rows, seq_along(studies$rows)) || (is.logical(rows) && all(rows))) {
    return(studies)
  }
  studies$columns <- lapply(studies$columns, `[`, rows)
  studies$rows <- studies$rows[rows]
  studies["labels"] <- list(studies$labels[rows])
  if (!is.null(studies$notes)) {
    studies$notes <- studies$notes[rows, , drop = FALSE]
  }
  studies
}

study_labels <- function(studies) {
  numbered <- sprintf("Study %d", studies$rows)
  if (is.null(studies$labels)) {
    return(numbered)
  }
  ifelse(is.na(studies$labels), numbered, valid_text(studies$labels))
}

#' The list that Rust takes
#' @noRd
for_rust <- function(studies) {
  c(studies$columns, measure = studies$model)
}
