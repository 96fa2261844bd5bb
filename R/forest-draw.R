# Draws a forest plot. Horizontal positions are in inches, and vertical ones in rows.

accent <- "#0072B2"

plot_forest <- function(fit, options) {
  entries <- forest_entries(fit, options$aggregate)
  if (nrow(entries$table) > 1000) {
    fail("A forest plot is limited to 1,000 studies, but {.arg x} has {nrow(entries$table)}.")
  }
  show <- options$show
  estimates <- forest_rows(fit, entries$table)
  rows <- placed_rows(estimates, show)
  columns <- forest_columns(fit, entries, rows, options$arms, options$digits, show)
  axis <- effect_axis(forest_limits(rows, null_place(show)), show, options$xlim)
  notes <- forest_notes(fit, entries)
  old <- graphics::par(mai = rep(min(0.12, graphics::par("fin") / 10), 4), xpd = NA)
  on.exit(graphics::par(old))
  graphics::plot.new()
  foot <- max(rows$row) + 0.8
  top <- if (is.null(options$main)) -1.9 else -3.6
  page <- forest_page(columns, rows$kind != "study", top, foot + 2.6 + 1.1 * length(notes))
  draw_text(page, rows)
  place <- function(x) page$panel[1] + diff(page$panel) * (x - axis$limits[1]) / diff(axis$limits)
  draw_axis(page, axis, place, foot, options$xlab %||% show$unit, null_place(show))
  draw_estimates(page, rows, place)
  graphics::text(
    0,
    foot + 2 + 1.1 * seq_along(notes),
    as.expression(notes),
    adj = 0,
    cex = page$cex
  )
  draw_title(page, options$main, -2.8)
  estimates[c("label", "estimate", "lower", "upper", "weight", "kind")]
}

# Covers no effect and the studies. The summaries' intervals, wide with few studies, may be cut.
forest_limits <- function(rows, null) {
  studies <- rows[rows$kind == "study", ]
  core <- padded_range(c(studies$lower, studies$upper, studies$fitted, null), 0)
  room <- core + c(-0.4, 0.4) * diff(core)
  padded_range(c(core, pmin(pmax(c(rows$lower, rows$upper), room[1]), room[2])))
}

text_width <- function(text, cex = 1, font = 1) {
  graphics::strwidth(text, "inches", cex = cex, font = font)
}

column_groups <- function(columns) {
  vapply(columns, function(column) column$group %||% "", "")
}

#' Sizes the text so that the rows fit, and the columns take at most a `share` of the width
#' @param bold Logical vector: the rows that may be in bold type.
#' @return List: the `columns` with the `left` and `right` edge of each, the `panel`'s edges, `cex`,
#'   the `width` of the page and the `row_height`.
#' @noRd
forest_page <- function(columns, bold, top, bottom, share = 0.74) {
  size <- graphics::par("pin")
  em <- text_width("M")
  groups <- column_groups(columns)
  measure <- function(column, cex) {
    max(
      text_width(column$group %||% "", cex, 2) / max(1, sum(groups == column$group)),
      text_width(column$text, cex),
      text_width(c(column$heading, column$text[bold]), cex, 2)
    ) +
      1.2 * em * cex
  }
  line <- 1.15 * graphics::par("cin")[2] * graphics::par("cex")
  cex <- min(0.9, 1.1 * size[2] / (bottom - top) / line)
  others <- sum(vapply(columns[-1], measure, 0, 1))
  cex <- min(cex, (share - 0.02) * size[1] / (others + min(measure(columns[[1]], 1), 24 * em)))
  # Devices round the size of type, so it is rounded here before anything is measured.
  points <- graphics::par("ps") * graphics::par("cex")
  cex <- max(1, floor(cex * points)) / points
  room <- share * size[1] - sum(vapply(columns[-1], measure, 0, cex)) - 1.2 * em * cex
  columns[[1]]$text <- vapply(columns[[1]]$text, fit_label, "", room, cex)
  widths <- vapply(columns, measure, 0, cex)
  on_left <- vapply(columns, `[[`, "", "side") == "left"
  gap <- size[1] - sum(widths)
  right <- cumsum(widths) + gap * !on_left
  row_height <- min(size[2] / (bottom - top), 1.3 * line * cex)
  spare <- (size[2] / row_height - (bottom - top)) / 2
  graphics::plot.window(c(0, size[1]), c(bottom + spare, top - spare), xaxs = "i", yaxs = "i")
  list(
    columns = columns,
    left = right - widths + 1.2 * em * cex,
    right = right,
    cex = cex,
    width = size[1],
    panel = sum(widths[on_left]) + c(2 * em * cex, gap - 0.5 * em * cex),
    row_height = row_height
  )
}

# A label that is too wide loses its middle, since the end is often the year.
fit_label <- function(label, room, cex) {
  text <- label
  keep <- min(nchar(label), 200)
  while (text_width(text, cex) > room && keep > 12) {
    keep <- keep - 1
    text <- paste0(trimws(substr(label, 1, keep - 8)), "...", substring(label, nchar(label) - 4))
  }
  text
}

draw_text <- function(page, rows) {
  fonts <- c(study = 1, heading = 2, subtotal = 3, overall = 2, prediction = 1)[rows$kind]
  for (j in seq_along(page$columns)) {
    column <- page$columns[[j]]
    graphics::text(
      if (j == 1) 0 else page$right[j],
      c(-0.2, rows$row) + 0.22,
      c(column$heading, column$text),
      adj = c(j > 1, 0),
      cex = page$cex,
      font = c(2, fonts)
    )
  }
  groups <- column_groups(page$columns)
  for (group in setdiff(groups, "")) {
    centre <- mean(range(page$left[groups == group], page$right[groups == group]))
    graphics::text(centre, -1, group, adj = c(0.5, 0), cex = page$cex, font = 2)
  }
  rules <- c(0.4, rows$row[rows$kind == "overall"] - 0.75)
  graphics::segments(0, rules, page$width, rules, lwd = 0.7)
}

draw_title <- function(page, main, row) {
  if (!is.null(main)) {
    graphics::text(page$width / 2, row, main, font = 2, cex = 1.2 * page$cex)
  }
}

draw_axis <- function(page, axis, place, row, title, null) {
  graphics::segments(page$panel[1], row, page$panel[2], row, lwd = 0.7)
  if (!is.null(null) && prod(sign(axis$limits - null)) <= 0) {
    graphics::segments(place(null), 0.4, place(null), row, col = "grey45", lwd = 0.7)
  }
  at <- place(axis$at)
  if (length(at) > 0) {
    graphics::segments(at, row, at, row + 0.25, lwd = 0.7)
    every <- ceiling(1.3 * max(text_width(axis$labels, page$cex)) / min(diff(at), Inf))
    shown <- (seq_along(at) - which.min(abs(axis$at - null %||% 0))) %% max(every, 1) == 0
    graphics::text(at[shown], row + 1.05, axis$labels[shown], adj = c(0.5, 0), cex = page$cex)
  }
  graphics::text(mean(page$panel), row + 1.9, title, cex = page$cex)
}

draw_estimates <- function(page, rows, place) {
  at <- lapply(rows[c("estimate", "lower", "upper", "fitted")], place)
  cut <- lapply(at, function(x) pmin(pmax(x, page$panel[1]), page$panel[2]))
  of_kind <- function(...) which(rows$kind %in% c(...) & !is.na(at$lower))
  draw_boxes(
    page,
    rows,
    at$estimate,
    intersect(of_kind("study"), which(at$estimate == cut$estimate))
  )
  for (kind in c("study", "prediction")) {
    i <- of_kind(kind)
    look <- if (kind == "study") list(lwd = 0.9) else list(col = accent, lwd = 2.5, lend = "butt")
    do.call(graphics::segments, c(list(cut$lower[i], rows$row[i], cut$upper[i], rows$row[i]), look))
  }
  for (i in of_kind("subtotal", "overall")) {
    draw_diamond(
      lapply(at, `[`, i),
      page$panel,
      rows$row[i],
      if (rows$kind[i] == "overall") accent else "#7FB8D8"
    )
  }
  fitted <- which(at$fitted == cut$fitted)
  graphics::points(
    at$fitted[fitted],
    rows$row[fitted],
    pch = 23,
    col = accent,
    bg = "white",
    cex = page$cex
  )
  draw_arrowheads(page, page$panel[1], rows$row[which(at$lower < page$panel[1])], -1)
  draw_arrowheads(page, page$panel[2], rows$row[which(at$upper > page$panel[2])], 1)
}

# A box's area is its study's weight.
draw_boxes <- function(page, rows, at, shown) {
  heaviest <- max(rows$weight[rows$kind == "study"], 0, na.rm = TRUE)
  half <- pmax(0.36 * sqrt(rows$weight[shown] / heaviest), 0.07, na.rm = TRUE)
  x <- at[shown]
  y <- rows$row[shown]
  graphics::rect(
    x - half * page$row_height,
    y - half,
    x + half * page$row_height,
    y + half,
    col = "grey55",
    border = NA
  )
  graphics::segments(x, y - 0.1, x, y + 0.1, lwd = 0.9)
}

# A diamond that leaves the panel is cut off there, not squeezed in.
draw_diamond <- function(at, panel, row, fill) {
  corners <- sort(pmin(pmax(c(at$lower, at$estimate, at$upper), -1e9), 1e9))
  x <- pmin(pmax(corners, panel[1]), panel[2])
  half <- if (anyDuplicated(corners)) 0.36 else stats::approx(corners, c(0, 0.36, 0), x, rule = 2)$y
  half <- rep_len(half, 3)
  graphics::polygon(c(x, rev(x)), row + c(half, -rev(half)), col = fill, border = accent)
}

draw_arrowheads <- function(page, x, rows, direction) {
  back <- x - direction * 0.35 * page$row_height
  for (row in rows) {
    graphics::polygon(c(x, back, back), row + c(0, 0.17, -0.17), col = "black", border = NA)
  }
}
