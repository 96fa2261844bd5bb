#' Plot a fit
#'
#' Effects are shown on the measure's natural scale, or on that of `transf`. With metafor loaded,
#' `forest(fit)` and `funnel(fit)` draw the same. For labels beyond Western European letters, save
#' with [grDevices::cairo_pdf()] rather than `pdf()`.
#'
#' * `"forest"`: each study's data, weight, effect and interval, the overall effect as a diamond,
#'   the prediction interval, and the heterogeneity. Subgroups get a heading and a diamond each, and
#'   moderators give each study its fitted value. The text is sized to the device, so give a long
#'   review a tall one: about 2 inches plus 0.2 for each row.
#' * `"pvalue"`: the p-value of Q against the null value of \eqn{\tau^2}, for normal effects. An
#'   interval for \eqn{\tau^2} is where the curve lies between \eqn{\alpha/2} and
#'   \eqn{1 - \alpha/2}. With size weights the curve is that of \eqn{Q_{SW}}, and if the fit has
#'   another interval the plot gives both.
#' * `"funnel"`: each effect against its standard error, over the contours of its two-sided p-value.
#'   With moderators it shows the residuals. See also [small_study_test()].
#' * `"bubble"`: the effects against one moderator, with the fitted line and its confidence band. A
#'   bubble's area is its weight. Other moderators are held at their means, or their commonest
#'   level.
#' * `"influence"`: each study's standardized residual, hat value and Cook's distance, and
#'   \eqn{\tau^2} without it. See [rma_sw_diagnostics].
#'
#' @param x An [rma_sw()] fit; for a forest or an influence plot, of at most 1,000 studies.
#' @param type String: the kind of plot.
#' @param xlim Numeric vector of two: the limits of the axis, on the scale shown. In a forest plot,
#'   intervals that go beyond them end in an arrow.
#' @param xlab,main Strings: the title of the axis, and of the plot.
#' @param arms Logical: whether a forest plot shows the studies' data.
#' @param digits Whole number of decimals for its effects, or `NULL` to choose them from the data.
#' @inheritParams rma_sw_methods
#' @param mod String: the variable on a bubble plot's axis. The default is the first.
#' @param aggregate Logical: whether a forest plot gives each of the [clusters] one row, its weighted
#'   mean. The default is to do so for more than 60 effects.
#' @param ... Must be empty. An argument that the kind of plot does not use is an error too.
#' @return A data frame of what was drawn, on the scale of the analysis, invisibly.
#' @examples
#' fit <- rma_sw(normand1999)
#' plot(fit, xlab = "Difference in length of stay (days)")
#' plot(fit, "pvalue")
#' plot(fit, "funnel")
#' plot(update(fit, mods = ~m2i), "bubble")
#' @export
plot.rma_sw <- function(
  x,
  type = "forest",
  xlim = NULL,
  xlab = NULL,
  main = NULL,
  arms = TRUE,
  digits = NULL,
  ...,
  transf = NULL,
  targs = NULL,
  mod = NULL,
  aggregate = NULL
) {
  check_no_dots(...)
  fit <- current_fit(x, "x")
  kinds <- plot_kinds()
  kind <- kinds[[check_choice(type, names(kinds), "type")]]
  options <- list(
    xlim = check_limits(xlim),
    xlab = check_title(xlab, "xlab"),
    arms = if (!check_flag(arms, "arms")) FALSE,
    digits = if (!is.null(digits)) check_number(digits, "digits", 0, 15, whole = TRUE),
    transf = check_transf(transf, targs),
    mod = if (!is.null(mod)) check_string(mod, "mod"),
    aggregate = if (!is.null(aggregate)) check_flag(aggregate, "aggregate")
  )
  unused <- setdiff(names(options)[lengths(options) > 0], kind$takes)
  if (length(unused) > 0) {
    fail("The {.val {type}} plot does not take {.arg {unused}}.")
  }
  options[c("main", "arms", "show")] <- list(
    check_title(main, "main"),
    arms,
    shown_scale(fit, options$transf)
  )
  invisible(kind$draw(fit, options))
}

plot_kinds <- function() {
  axis <- c("xlim", "xlab")
  list(
    forest = list(draw = plot_forest, takes = c(axis, "transf", "arms", "digits", "aggregate")),
    pvalue = list(draw = plot_p_values, takes = axis),
    funnel = list(draw = plot_funnel, takes = c(axis, "transf")),
    bubble = list(draw = plot_bubbles, takes = c(axis, "transf", "mod")),
    influence = list(draw = plot_influence)
  )
}

#' @rawNamespace S3method(metafor::forest, rma_sw, forest_method)
forest_method <- function(x, ...) {
  plot.rma_sw(x, "forest", ...)
}

check_title <- function(title, arg) {
  if (is.null(title) || is.language(title)) title else valid_text(check_string(title, arg))
}

#' @rawNamespace S3method(metafor::funnel, rma_sw, funnel_method)
funnel_method <- function(x, ...) {
  plot.rma_sw(x, "funnel", ...)
}

check_limits <- function(xlim) {
  if (!is.null(xlim) && (length(check_numbers(xlim, "xlim")) != 2 || xlim[1] >= xlim[2])) {
    fail("{.arg xlim} must be two increasing numbers.")
  }
  xlim
}

#' Starts a plot with room for the user's title, and for `lines` of text under it
#' @return The graphical parameters to restore.
#' @noRd
open_panel <- function(xlim, ylim, main, lines = 0, right = 1.2) {
  top <- 1.1 + 1.1 * lines + if (is.null(main)) 0 else 2.3
  old <- graphics::par(mar = c(4.2, 4.6, top, right), las = 1)
  graphics::plot.new()
  graphics::plot.window(xlim, ylim)
  graphics::title(main, line = top - 1.9)
  old
}

#' The axes and their titles
#' @param x,y Lists with the ticks' places `at` and their `labels`, or NULL for the usual ones.
#' @noRd
frame_panel <- function(xlab, ylab, x = NULL, y = NULL) {
  graphics::axis(1, x$at, x$labels %||% TRUE)
  graphics::axis(2, y$at, y$labels %||% TRUE)
  graphics::title(xlab = xlab, line = 2.7)
  graphics::title(ylab = ylab, line = 3.4)
  graphics::box(bty = "l")
}
