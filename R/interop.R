# What emmeans, multcomp and R's own model functions ask of a fit with moderators.

moderators_of <- function(fit) {
  fit$studies$moderators %||% fail("The fit has no moderators.")
}

#' @export
model.matrix.rma_sw <- function(object, ...) {
  check_no_dots(...)
  object$studies$moderators$x %||% matrix(1, object$k, dimnames = list(NULL, "overall"))
}

#' @export
model.frame.rma_sw <- function(formula, ...) {
  check_no_dots(...)
  structure(moderators_of(formula)$frame, variables = NULL)
}

#' @export
terms.rma_sw <- function(x, ...) {
  check_no_dots(...)
  attr(moderators_of(x)$frame, "terms")
}

#' @export
formula.rma_sw <- function(x, ...) {
  check_no_dots(...)
  if (has_moderators(x)) stats::formula(stats::terms(x)) else ~1
}

#' @export
# nolint start: object_name_linter. The names are the generic's.
update.rma_sw <- function(object, formula., ..., evaluate = TRUE) {
  # nolint end
  call <- object$call
  changes <- match.call(expand.dots = FALSE)$...
  if (!all(nzchar(rlang::names2(changes)))) {
    fail("The arguments to change must be named.")
  }
  written <- if (!missing(formula.)) {
    formula.
  } else if (rlang::is_call(changes$mods, "~")) {
    eval.parent(changes$mods)
  }
  if (!is.null(written) || "mods" %in% names(changes)) {
    # The moderators move out of a formula in `yi`.
    call$yi <- if (rlang::is_call(call$yi, "~")) call$yi[[2]] else call$yi
  }
  if (!is.null(written)) {
    changes$mods <- updated_moderators(object, written)
  }
  call <- rlang::call_modify(call, !!!lapply(changes, function(x) x %||% rlang::zap()))
  if (check_flag(evaluate, "evaluate")) eval.parent(call) else call
}

updated_moderators <- function(fit, formula) {
  if (
    !inherits(formula, "formula") || (length(formula) == 3 && !identical(formula[[2]], quote(.)))
  ) {
    fail("{.arg formula.} must be a formula of moderators, such as `~ . + year`.")
  }
  stats::update.formula(stats::formula(fit), if (length(formula) == 3) formula[-2] else formula)
}

# Both packages refer estimates to t or z, at the estimate of tau^2.
plug_in_note <- function(fit, several = FALSE) {
  if (fit$inference == "robust" && several) {
    return("These tests all take the least of the coefficients' degrees of freedom. See anova().")
  }
  if (fit$inference == "integrated") {
    "These t intervals take tau^2 as estimated. Those of predict() and anova() integrate over it."
  }
}

#' @rawNamespace S3method(multcomp::modelparm, rma_sw, modelparm_method)
# nolint start: object_name_linter. The names are the generic's.
modelparm_method <- function(model, coef., vcov., df = NULL, ...) {
  # nolint end
  fit <- current_fit(model, "model")
  if (anyNA(fit$se)) {
    fail("{.arg model} has a coefficient without a standard error.", "method")
  }
  for (text in plug_in_note(fit, several = TRUE)) {
    note("{text}", "plug_in")
  }
  df <- df %||% if (anyNA(fit$ddf)) 0 else max(floor(min(fit$ddf) + 1e-9), 1)
  NextMethod(df = df)
}

#' @rawNamespace S3method(emmeans::recover_data, rma_sw, recover_data_method)
recover_data_method <- function(object, data = NULL, ...) {
  data <- data %||% as.data.frame(moderators_of(object)$variables, optional = TRUE)
  emmeans::recover_data(object$call, stats::terms(object), NULL, data = data, ...)
}

#' @rawNamespace S3method(emmeans::emm_basis, rma_sw, emm_basis_method)
emm_basis_method <- function(object, trms, xlev, grid, ...) {
  moderators <- moderators_of(object)
  x <- new_model_matrix(moderators, grid)
  # Each dropped column, less its expression in the others, is a combination with no estimate.
  unknown <- matrix(0, ncol(x), length(moderators$dropped))
  unknown[c(moderators$kept, moderators$dropped), ] <- rbind(
    moderators$aliases,
    -diag(1, ncol(unknown))
  )
  misc <- list(initMesg = plug_in_note(object))
  if (identical(measure_spec(object$measure)$scale, ratio_scale)) {
    misc <- c(misc, tran = "log", inv.lbl = "ratio")
  }
  list(
    X = x,
    bhat = replace(rep(NA, ncol(x)), moderators$kept, object$beta),
    nbasis = if (ncol(unknown) > 0) qr.Q(qr(unknown)) else matrix(NA),
    V = if (anyNA(object$vb)) whole_covariance(object) else object$vb,
    dffun = function(k, dfargs) dfargs$df_of(k),
    dfargs = list(df_of = function(row) combination_df(object, row)),
    misc = misc
  )
}

# A combination may have a robust variance though the coefficients in it have none.
whole_covariance <- function(fit) {
  coefficient_covariance(fit_model(fit$studies, model_of(fit)), fit$studies$moderators)
}

# NaN, which gives emmeans no test, where only one cluster informs the combination.
combination_df <- function(fit, row) {
  if (fit$inference != "robust") {
    return(min(fit$ddf, Inf, na.rm = TRUE))
  }
  df <- fit_model(fit$studies, model_of(fit), contrasts = t(row))$figures$df
  if (is.na(df)) NaN else df
}
