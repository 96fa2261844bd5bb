# Lays out a page of rows. Horizontal positions are in inches, and vertical ones in rows.

# 9-point type, of a device's 12.
print_cex <- 0.75
page_margin <- 0.12
# The most of a page's width that goes to text.
text_share <- 0.74

#' @return The graphical parameters to restore.
#' @noRd
open_page <- function() {
  old <- graphics::par(mai = rep(min(page_margin, graphics::par("fin") / 10), 4), xpd = NA)
  graphics::plot.new()
  old
}

text_width <- function(text, cex = 1, font = 1) {
  graphics::strwidth(text, "inches", cex = cex, font = font)
}

row_inches <- function(cex) {
  1.15 * graphics::par("cin")[2] * graphics::par("cex") * cex
}

# The same text for the columns of one arm, and "" for the rest.
column_groups <- function(columns) {
  vapply(
    columns,
    function(column) paste0(column$group %||% "", if (!is.null(column$group)) column[["arm"]]),
    ""
  )
}

#' @param bold Logical vector: the rows that may be in bold type.
#' @noRd
column_width <- function(column, cex, bold, groups) {
  text <- replace(column$text, column$spanning, "")
  sharing <- max(1, sum(groups == column_groups(list(column))))
  widths <- c(
    text_width(column$group %||% "", cex, 2) / sharing,
    text_width(text, cex),
    text_width(c(column$heading, text[bold]), cex, 2)
  )
  max(widths) + 1.2 * text_width("M", cex)
}

on_left <- function(columns) {
  vapply(columns, `[[`, "", "side") == "left"
}

# A subgroup's heading, which the labels mark as `spanning`, may run on over the data beside it.
column_widths <- function(columns, cex, bold) {
  widths <- vapply(columns, column_width, 0, cex, bold, column_groups(columns))
  spanning <- text_width(c("", columns[[1]]$text[columns[[1]]$spanning]), cex, 2)
  widths[1] <- widths[1] + max(0, max(spanning) - sum(widths[on_left(columns)]))
  widths
}

# The largest type in which the rows fit, and the columns take at most a `share` of the width.
fitting_cex <- function(widths, rows, share) {
  size <- graphics::par("pin")
  needed <- sum(widths[-1]) + min(widths[1], 24 * text_width("M"))
  cex <- min(0.9, 1.1 * size[2] / rows / row_inches(1), (share - 0.02) * size[1] / needed)
  # Devices round the size of type, so it is rounded here before anything is measured.
  points <- graphics::par("ps") * graphics::par("cex")
  max(1, floor(cex * points)) / points
}

#' @param cex Number or NULL: the size of the text, if it is not to be the largest that fits.
#' @return List: the `columns` with the `left` and `right` edge of each, the `panel`'s edges, `cex`,
#'   the `width` of the page and the `row_height`.
#' @noRd
forest_page <- function(
  columns,
  bold,
  top,
  bottom,
  share = text_share,
  cex = NULL,
  centred = TRUE
) {
  size <- graphics::par("pin")
  measure <- function(cex) column_widths(columns, cex, bold)
  chosen <- !is.null(cex)
  cex <- cex %||% fitting_cex(measure(1), bottom - top, share)
  em <- text_width("M", cex)
  room <- min(share * size[1] - sum(measure(cex)[-1]) - 1.2 * em, 42 * em)
  left <- on_left(columns)
  spanning <- seq_along(columns[[1]]$text) %in% columns[[1]]$spanning
  labels <- columns[[1]]$text
  columns[[1]]$text[!spanning] <- fit_labels(labels[!spanning], room, cex)
  columns[[1]]$text[spanning] <- fit_labels(
    labels[spanning],
    room + em + sum(measure(cex)[left][-1]),
    cex,
    2
  )
  widths <- measure(cex)
  gap <- size[1] - sum(widths)
  if (chosen && gap < 5 * em) {
    fail(
      "Text of this size leaves no room for the plot. Use a smaller {.arg cex}, or a wider page."
    )
  }
  right <- cumsum(widths) + gap * !left
  row_height <- min(size[2] / (bottom - top), row_inches(cex) * if (centred) 1.3 else 1)
  spare <- (size[2] / row_height - (bottom - top)) * if (centred) c(0.5, 0.5) else 0:1
  graphics::plot.window(c(0, size[1]), c(bottom + spare[2], top - spare[1]), xaxs = "i", yaxs = "i")
  list(
    columns = columns,
    left = right - widths + 1.2 * em,
    right = right,
    cex = cex,
    width = size[1],
    panel = sum(widths[left]) + c(2 * em, gap - 0.5 * em),
    row_height = row_height
  )
}

# Labels that were distinct stay so: those that would look alike keep the part where they differ.
fit_labels <- function(labels, room, cex, font = 1) {
  distinct <- unique(labels)
  fit <- function(texts) vapply(texts, fit_label, "", room, cex, font, USE.NAMES = FALSE)
  short <- fit(distinct)
  for (alike in unique(short[duplicated(short)])) {
    own <- which(short == alike)
    short[own] <- fit(without_common_start(distinct[own]))
  }
  alike <- which(short %in% short[duplicated(short)])
  short[alike] <- fit(sprintf("%s [%d]", distinct[alike], seq_along(alike)))
  short[match(labels, distinct)]
}

# All but the first letters of what the texts begin with alike gives way to dots.
without_common_start <- function(texts) {
  lengths <- seq_len(min(nchar(texts)))
  alike <- vapply(lengths, function(n) all(startsWith(texts, substr(texts[1], 1, n))), NA)
  common <- nchar(sub("\\S*$", "", substr(texts[1], 1, sum(alike))))
  if (common <= 11) texts else paste0(substr(texts, 1, 8), "...", substring(texts, common + 1))
}

# A label that is too wide loses its middle, since the end is often the year.
fit_label <- function(label, room, cex, font) {
  text <- label
  keep <- min(nchar(label), 200)
  while (text_width(text, cex, font) > room && keep > 12) {
    keep <- keep - 1
    text <- paste0(trimws(substr(label, 1, keep - 8)), "...", substring(label, nchar(label) - 4))
  }
  text
}
