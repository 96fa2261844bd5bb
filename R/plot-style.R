# The look that all figures of a simulation share, and the arrangement of their panels.

# Okabe and Ito's colours, which readers with any common colour-vision deficiency can tell apart.
# Tests and estimators never share a figure, so each set has the palette to itself.
method_styles <- local({
  # The solid line is the widest, so that it still shows under those that coincide with it.
  style <- function(label, colour, linetype, shape) {
    data.frame(label, colour, linetype, shape, linewidth = if (linetype == "solid") 0.75 else 0.45)
  }
  rbind(
    farebrother = style("'Exact SW'", "#000000", "solid", 16),
    adjusted = style("'Adjusted SW'", "#000000", "solid", 16),
    moderated = style("'Moderated PW'", "#000000", "solid", 16),
    score = style("'Score PW'", "#000000", "solid", 16),
    generalised = style("'Generalised PW'", "#000000", "solid", 16),
    M2 = style("'M2 SW'", "#0072B2", "42", 2),
    M3 = style("'M3 SW'", "#56B4E9", "12", 6),
    studentized = style("'Studentized SW'", "#009E73", "4212", 0),
    chisq = style("Cochran~chi[italic(K) - 1]^2", "#D55E00", "22", 4),
    welch = style("'Welch'", "#E69F00", "62", 5),
    BJ = style("'BJ'", "#CC79A7", "1232", 3),
    BD = style("'Breslow-Day'", "#666666", "13", 1),
    SDL = style("'SDL'", "#000000", "solid", 16),
    DL = style("'DL'", "#D55E00", "22", 4),
    REML = style("'REML'", "#0072B2", "42", 2),
    MP = style("'MP'", "#E69F00", "62", 5),
    CDL = style("'CDL'", "#009E73", "4212", 0)
  )
})

method_layers <- function(points) {
  styles <- method_styles[levels(points$method), ]
  scale <- function(aesthetic) {
    values <- stats::setNames(styles[[aesthetic]], rownames(styles))
    ggplot2::scale_discrete_manual(
      aesthetic,
      name = NULL,
      values = values,
      labels = parse(text = styles$label)
    )
  }
  lines <- ggplot2::aes(colour = .data$method, linetype = .data$method, linewidth = .data$method)
  symbols <- ggplot2::aes(colour = .data$method, shape = .data$method)
  traces <- points[c("method", "row", "column")]
  joined <- duplicated(traces) | duplicated(traces, fromLast = TRUE)
  c(
    if (any(joined)) ggplot2::geom_line(lines, points[joined, ], na.rm = TRUE),
    ggplot2::geom_point(symbols, size = 1.1, stroke = 0.4, na.rm = TRUE),
    lapply(c("colour", "shape", if (any(joined)) c("linetype", "linewidth")), scale)
  )
}

#' The value that a perfect method would give, within the margin of Monte Carlo error
#' @param panels Data frame of the panel of each x, or NULL for all panels.
#' @noRd
reference_band <- function(x, centre, margin, panels = NULL) {
  band <- data.frame(c(list(x = x, low = centre - margin, high = centre + margin), panels))
  if (centre > 0) {
    band$low <- pmax(band$low, 0)
  }
  edges <- ggplot2::aes(.data$x, ymin = .data$low, ymax = .data$high)
  draw <- if (length(unique(x)) > 1) ggplot2::geom_ribbon else ggplot2::geom_linerange
  look <- if (length(unique(x)) > 1) {
    list(fill = "grey85")
  } else {
    list(colour = "grey85", linewidth = 8)
  }
  list(
    do.call(draw, c(list(edges, band, inherit.aes = FALSE), look)),
    ggplot2::geom_hline(yintercept = centre, colour = "grey50", linewidth = 0.3)
  )
}

figure_theme <- function() {
  ggplot2::theme_bw(base_size = 10) +
    ggplot2::theme(
      legend.position = "bottom",
      legend.key.width = ggplot2::unit(2.2, "lines"),
      legend.text = ggplot2::element_text(hjust = 0),
      panel.grid.minor = ggplot2::element_blank(),
      panel.grid.major = ggplot2::element_line(colour = "grey94"),
      panel.spacing = ggplot2::unit(0.7, "lines"),
      strip.background = ggplot2::element_rect(fill = "grey96"),
      plot.caption = ggplot2::element_text(colour = "grey35")
    )
}

#' Puts numbers of studies in columns, and whatever else varies in rows
#' @param x String: the column on the horizontal axis.
#' @return List: the `points` to draw with their `row` and `column`, `facets` and a `subtitle`.
#' @noRd
panel_layout <- function(points, x) {
  labels <- factor_labels(points, x)
  varies <- function() names(labels)[vapply(labels, function(text) any(text != text[1]), NA)]
  fixed <- character()
  while (nrow(unique(labels[varies()])) > 8 && length(varies()) > 1) {
    fixed <- c(fixed, utils::tail(varies(), 1))
    kept <- labels[[fixed[length(fixed)]]] == labels[[fixed[length(fixed)]]][1]
    points <- points[kept, ]
    labels <- labels[kept, , drop = FALSE]
  }
  if (length(fixed) > 0) {
    cli::cli_inform(
      "Showing the first value of {.field {fixed}}. Choose others with {.arg subset}."
    )
  }
  rows <- varies()
  ordering <- do.call(
    order,
    unname(points[c("equal", if (x != "n") "n", "f", "sigma2_c", "sigma2_t")])
  )
  ordering <- ordering[order(!points$equal[ordering])]
  text <- if (length(rows) > 0) stacked_labels(labels[rows]) else rep("''", nrow(points))
  points$row <- factor(text, unique(text[ordering]))
  points$column <- factor(points$k, labels = paste("italic(K) ==", sort(unique(points$k))))
  constant <- unlist(labels[1, setdiff(names(labels), rows)])
  list(
    points = points,
    facets = if (length(rows) > 0) row ~ column else ~column,
    subtitle = str2lang(join_labels(as.list(constant)))
  )
}

join_labels <- function(labels) {
  paste0("paste(", do.call(paste, c(unname(labels), sep = ", ', ', ")), ")")
}

# Up to two factors fit on one line of a strip.
stacked_labels <- function(labels) {
  if (length(labels) <= 2) {
    return(join_labels(labels))
  }
  first <- seq_len(length(labels) %/% 2)
  paste0("atop(", join_labels(labels[first]), ", ", join_labels(labels[-first]), ")")
}

#' Each point's factors in plotmath, those to vary by preference first. Only numbers reach the
#' labels, so no text of the user's is ever parsed.
#' @noRd
factor_labels <- function(points, x) {
  symbols <- c(
    n = "italic(n)",
    f = "italic(f)",
    sigma2_t = "sigma[T]^2",
    sigma2_c = "sigma[C]^2",
    theta = "theta",
    skew = "gamma[1]",
    risk_c = "italic(p)[C]"
  )
  if (!"sigma2" %in% measures[[design_measure(points)]]$parameters) {
    symbols <- symbols[!startsWith(names(symbols), "sigma2")]
  }
  symbols <- symbols[setdiff(intersect(names(symbols), names(points)), x)]
  labels <- Map(
    function(symbol, values) paste0(symbol, " == '", format_plain(values, 4), "'"),
    symbols,
    points[names(symbols)]
  )
  if (x == "n") {
    labels$sizes <- ifelse(points$equal, "'equal sizes'", "'unequal sizes'")
  } else {
    labels$n[!points$equal] <- sub(
      "italic(n)",
      "bar(italic(n))",
      labels$n[!points$equal],
      fixed = TRUE
    )
  }
  list2DF(c(labels, pattern_labels(points, x, labels)))
}

# Numbers the cells that the other labels would not tell apart.
pattern_labels <- function(points, x, labels) {
  place <- do.call(paste, c(labels, points[c("k", x)]))
  cell <- do.call(paste, points[intersect(design_columns, names(points))])
  number <- stats::ave(match(cell, cell), place, FUN = function(id) match(id, unique(id)))
  if (any(number > 1)) list(pattern = paste0("'pattern ", number, "'"))
}
