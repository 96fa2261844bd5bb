#' Methods for a fit
#'
#' The usual accessors for an [rma_sw()] fit. Odds ratios are logarithms, unless `transf` or
#' `exponentiate` says otherwise.
#'
#' The prediction interval is \eqn{\hat\theta \pm t_{K-1} \sqrt{\hat\tau^2 + SE^2}}, as in metafor
#' with `test = "t"`. [update()] refits with changed arguments.
#'
#' @param object,x An `rma_sw` fit.
#' @param parm Unused.
#' @param level,conf.level Number: the confidence level, as 95 or 0.95.
#' @param transf Function applied to the estimate and its limits, such as `exp`; or `NULL`.
#' @param conf.int Logical: whether to include the confidence limits.
#' @param exponentiate Logical: whether to exponentiate the estimate and its limits.
#' @param digits Whole number: the significant digits to print.
#' @param ... Unused.
#' @return
#' * `coef()`, `vcov()`, `nobs()`: the overall effect, its variance, and the number of studies.
#' * `confint()`: a list of two matrices, `fixed` for the overall effect and `random` as for
#'   [tau2_est()].
#' * `predict()`: a data frame of `pred`, `se`, `ci.lb`, `ci.ub`, `pi.lb` and `pi.ub`.
#' * `weights()`: each study's weight, in percent. `residuals()`: its effect less the overall one.
#' * `tidy()` and `glance()`: one-row data frames with broom's names.
#' * `summary()`: the fit, which then prints every test and estimator too.
#' @examples
#' fit <- rma_sw(normand1999)
#' confint(fit)
#' predict(fit)
#' weights(fit)
#' tidy(fit)
#' glance(update(fit, method = "REML"))
#' @name rma_sw_methods
NULL

#' @rdname rma_sw_methods
#' @export
coef.rma_sw <- function(object, ...) {
  c(overall = object$beta)
}

#' @rdname rma_sw_methods
#' @export
vcov.rma_sw <- function(object, ...) {
  matrix(object$se^2, dimnames = list("overall", "overall"))
}

#' @rdname rma_sw_methods
#' @export
nobs.rma_sw <- function(object, ...) {
  object$k
}

#' @rdname rma_sw_methods
#' @export
weights.rma_sw <- function(object, ...) {
  stats::setNames(100 * object$weights / sum(object$weights), object$slab)
}

#' @rdname rma_sw_methods
#' @export
residuals.rma_sw <- function(object, ...) {
  stats::setNames(object$yi - object$beta, object$slab)
}

#' @rdname rma_sw_methods
#' @export
confint.rma_sw <- function(object, parm, level = object$level, ...) {
  intervals <- confint.qsw_tau2(object, parm, level)
  overall <- unlist(predict(object, level)[c("pred", "ci.lb", "ci.ub")])
  intervals$fixed <- matrix(overall, 1, dimnames = list("overall", colnames(intervals$random)))
  intervals
}

#' @rdname rma_sw_methods
#' @export
predict.rma_sw <- function(object, level = object$level, transf = NULL, ...) {
  if (!is.null(transf) && !is.function(transf)) {
    fail("{.arg transf} must be a function.")
  }
  transf <- transf %||% identity
  critical <- from_rust(rs_t_critical(miss_rate(check_level(level)), object$k - 1))$value
  limits <- function(se) range(transf(object$beta + c(-1, 1) * critical * se))
  confidence <- limits(object$se)
  prediction <- limits(sqrt(object$se^2 + object$tau2))
  data.frame(
    pred = transf(object$beta),
    se = if (identical(transf, identity)) object$se else NA_real_,
    ci.lb = confidence[1],
    ci.ub = confidence[2],
    pi.lb = prediction[1],
    pi.ub = prediction[2]
  )
}

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @rdname rma_sw_methods
#' @method tidy rma_sw
#' @export
tidy.rma_sw <- function(x, conf.int = TRUE, conf.level = x$level, exponentiate = FALSE, ...) {
  overall <- predict(x, conf.level, if (check_flag(exponentiate, "exponentiate")) exp)
  table <- data.frame(
    term = "overall",
    estimate = overall$pred,
    std.error = x$se,
    statistic = x$beta / x$se,
    p.value = x$pval,
    conf.low = overall$ci.lb,
    conf.high = overall$ci.ub
  )
  if (check_flag(conf.int, "conf.int")) table else table[1:5]
}

#' @rdname rma_sw_methods
#' @method glance rma_sw
#' @export
glance.rma_sw <- function(x, ...) {
  data.frame(
    i.squared = x$I2,
    h.squared = x$H2,
    tau.squared = x$tau2,
    tau.squared.se = x$se.tau2,
    q.statistic = x$QE,
    q.p.value = x$QEp,
    df.residual = x$k - 1L,
    nobs = x$k
  )
}

#' Continue in metafor
#'
#' Returns the same analysis as a metafor fit, for funnel plots, influence diagnostics and the
#' rest. It has the fit's weights, overall effect, interval and \eqn{\tau^2}. Its test for
#' heterogeneity is metafor's, which is Cochran's.
#'
#' For mean differences and standardized mean differences metafor can compute SDL (as `"GENQ"`), and
#' it does so again whenever it refits. Otherwise, where metafor's estimate would differ,
#' \eqn{\tau^2} is fixed at this fit's. Standardized mean differences carry the unbiased variances.
#'
#' @param fit An [rma_sw()] fit.
#' @return An `rma.uni` object.
#' @examplesIf requireNamespace("metafor", quietly = TRUE)
#' metafor::funnel(as_rma(rma_sw(normand1999)))
#' @export
as_rma <- function(fit) {
  check_fit(fit)
  need_package("metafor", "as_rma()")
  studies <- data.frame(
    yi = fit$yi,
    vi = from_rust(rs_effects(for_rust(fit$studies)))$pooling_vi,
    weights = fit$weights,
    slab = fit$slab
  )
  sizes <- fit$studies$columns[["n1i"]] + fit$studies$columns[["n2i"]]
  attributes(studies$yi) <- list(measure = fit$measure, ni = if (length(sizes) > 0) sizes)
  call <- rlang::expr(metafor::rma(
    yi,
    vi,
    weights = weights,
    slab = slab,
    data = !!studies,
    method = "GENQ",
    test = "t",
    level = !!fit$level
  ))
  if (fit$method != "SDL" || fit$measure == "OR") {
    call$tau2 <- fit$tau2
  }
  eval(call)
}

utils::globalVariables(c("yi", "vi", "slab"))

#' @rawNamespace S3method(metafor::leave1out, rma_sw, leave1out_method)
leave1out_method <- function(x, ...) {
  leave_one_out(x, ...)
}
