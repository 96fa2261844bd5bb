# Studies in matrices, with a row for each analysis and a column for each study. Their input holds
# the cells as they lie, column after column, and a `grid`: the `count` of rows and their `names`,
# and the studies' own `rows` (numbers), `labels` and moderators' `frame`.

# The arguments that are matrices, checked.
study_matrices <- function(values) {
  matrices <- Filter(is.matrix, values[names(values) %in% column_arguments])
  if (length(matrices) == 0) {
    fail("{.arg by} must be given, unless the studies are in matrices with a row for each group.")
  }
  for (name in names(matrices)) {
    check_matrix(matrices[[name]], name, matrices[[1]], names(matrices)[1])
  }
  matrices
}

check_matrix <- function(x, name, first, other) {
  if (!is.numeric(x) || length(x) == 0) {
    fail("{.arg {name}} must be a matrix of numbers.")
  }
  check_study_count(length(x), name, most_grouped_studies)
  if (!identical(dim(x), dim(first))) {
    fail(
      "{.arg {name}} is {nrow(x)} by {ncol(x)}, but {.arg {other}} is {nrow(first)} by {ncol(first)}."
    )
  }
  for (side in 1:2) {
    names <- list(dimnames(x)[[side]], dimnames(first)[[side]])
    if (
      all(lengths(names) > 0) &&
        !identical(names[[1]], names[[2]]) &&
        setequal(names[[1]], names[[2]])
    ) {
      fail(
        "{.arg {name}} has its {c('rows', 'columns')[side]} in another order than {.arg {other}}."
      )
    }
  }
}

#' @param input List from `gather_studies()`, of the matrices' first rows.
#' @noRd
with_matrices <- function(input, matrices) {
  check_one_outcome(input)
  first <- matrices[[1]]
  count <- nrow(first)
  whole <- identical(input$rows, seq_len(ncol(first)))
  cells <- function(column, name) {
    if (!name %in% names(matrices)) {
      return(rep(as_numbers(column, name, input), each = count))
    }
    x <- if (whole) matrices[[name]] else matrices[[name]][, input$rows, drop = FALSE]
    if (is.double(x) && !is.object(x)) x else as.double(x)
  }
  input$columns <- Map(cells, input$columns, names(input$columns))
  input$grid <- list(
    count = count,
    names = rownames(first),
    rows = input$rows,
    labels = input$labels %||% colnames(first)[input$rows],
    frame = input$frame
  )
  if (!is.null(input$frame)) {
    complete <- stats::complete.cases(input$frame)
    input$shared_rows <- rep(replace(cumsum(complete), !complete, NA), each = count)
  }
  input$rows <- seq_len(count * length(input$rows))
  input[c("labels", "notes", "frame")] <- list(NULL)
  input
}

# Whether no cell has been left out.
is_whole_grid <- function(studies) {
  grid <- studies$grid
  !is.null(grid) && length(studies$rows) == grid$count * length(grid$rows)
}

# As `key_grouping()`.
row_grouping <- function(input) {
  rows <- seq_len(input$grid$count)
  list(
    groups = rep.int(c(rows), length(input$grid$rows)),
    keys = list(group = input$grid$names %||% rows)
  )
}

# As `with_design()`, with one row of the design for each column of the matrices.
with_shared_design <- function(studies) {
  own <- studies$grid[c("rows", "labels", "frame")]
  if (is.null(own$frame)) {
    return(studies)
  }
  own$model <- "GEN"
  own <- with_design(take_rows(own, stats::complete.cases(own$frame)))
  c(studies, own[c("design", "moderators")])
}

# The `row` of some cells, and the `column` that they have in the grid.
cell_places <- function(grid, cells) {
  list(row = (cells - 1L) %% grid$count + 1L, column = (cells - 1L) %/% grid$count + 1L)
}

name_cells <- function(grid, cells) {
  at <- cell_places(grid, cells)
  rows <- if (is.null(grid$names)) paste("row", at$row) else quote_text(grid$names[at$row])
  paste(numbered_labels(grid, at$column), "of", rows)
}
