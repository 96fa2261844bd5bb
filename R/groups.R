# From the argument `by` to a number for each study's group.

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
  taken <- c("k", fit_column_names, "problem", if (!is.null(input$frame)) c("term", "QM", "QMp"))
  taken <- c(taken, if (identical(frame$test, "robust")) "df")
  stats::setNames(keys, make.unique(c(taken, names(keys)), "_")[-seq_along(taken)])
}

#' @param label The expression that was written for `by`, from which unnamed keys get their names.
#' @return A named list of vectors.
#' @noRd
as_keys <- function(by, label, input) {
  if (inherits(by, "formula")) {
    return(formula_keys(by, input$data))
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

# Each variable of the formula is a key, so `~ cut(x, 2) + site` gives two.
formula_keys <- function(formula, data) {
  if (length(formula) != 2) {
    fail("{.arg by} must be a formula with no left side, such as `~ outcome`.")
  }
  terms <- naming_errors("by", stats::terms(formula))
  variables <- as.list(attr(terms, "variables"))[-1][rowSums(as.matrix(attr(terms, "factors"))) > 0]
  keys <- naming_errors("by", lapply(variables, rlang::eval_tidy, data, environment(formula)))
  plain <- function(key) structure(key, class = setdiff(oldClass(key), "AsIs"))
  stats::setNames(lapply(keys, plain), vapply(variables, rlang::as_label, ""))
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
