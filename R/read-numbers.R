# Turns cells into numbers, under one decimal mark for the whole table.

missing_marks <- c(
  "",
  "na",
  "n/a",
  "n.a.",
  "nr",
  "n.r.",
  "#n/a",
  "#nv",
  "nan",
  "null",
  "missing",
  "not reported",
  ".",
  "-",
  "--"
)

count_roles <- c("n1i", "n2i", "ai", "bi", "ci", "di", "ni", "xi", "x1i", "x2i")

#' @param body Grid with `names`, and the user's `decimal` or NULL.
#' @param roles Data frame of each `role` and its `column`. A mean and a spread may share one,
#'   as may an effect and its limits.
#' @return List: `values`, a numeric vector for each role; and the `decimal` mark.
#' @noRd
read_numbers <- function(body, roles) {
  fields <- Map(
    function(role, column) {
      text <- normalise_number(body$cells[[column]])
      field <- list(
        text = text,
        column = column,
        is_count = role %in% count_roles,
        typed = body$typed[[column]] %||% logical(length(text))
      )
      if (sum(roles$column == column) > 1) {
        field$text <- part_of_cell(field, role, body)
      }
      field
    },
    roles$role,
    roles$column
  )
  decimal <- body$decimal %||% find_decimal(fields, body)
  values <- lapply(fields, parse_numbers, decimal, body)
  list(values = values, decimal = if (is.null(body$typed)) decimal else ".")
}

normalise_number <- function(text) {
  odd <- which(grepl("[^0-9.,-]|^[.-]+$", text, perl = TRUE, useBytes = TRUE))
  plain <- stringi::stri_trans_nfkc(text[odd])
  plain <- stringi::stri_replace_all_regex(plain, "[\\u2212\\u2010-\\u2015]", "-")
  plain <- stringi::stri_replace_all_regex(plain, "[\\p{Wspace}]+", " ")
  plain <- stringi::stri_replace_all_regex(
    plain,
    c("\\u2019", "\\u00b7", "^- "),
    c("'", ".", "-"),
    vectorize_all = FALSE
  )
  # NFKC would turn a footnote's superscript into a digit.
  marked <- stringi::stri_detect_regex(text[odd], "\\p{No}")
  text[odd] <- ifelse(marked, text[odd], replace(plain, tolower(plain) %in% missing_marks, ""))
  text
}

part_of_cell <- function(field, role, body) {
  if (!role %in% c("yi", "ratio", "ci.lb", "ci.ub")) {
    return(half_of_pair(field, if (startsWith(role, "m")) 1 else 2, body))
  }
  number <- "([+-]?\\d*[.,]?\\d+)"
  opening <- paste0("^(?:", number, "? ?[(\\[] ?(?:\\d\\d ?% ?CI:? ?)?)?")
  pattern <- paste0(opening, number, " ?(?:to|[,;-]) ?", number, " ?[)\\]]?$")
  parts <- stringi::stri_match_first_regex(field$text, pattern)
  text <- parts[, switch(role, ci.lb = 3, ci.ub = 4, 2)]
  unread <- which(is.na(text) & nzchar(field$text))
  if (length(unread) > 0) {
    fail_at_cells(body, field$column, unread, "an interval, such as 0.8 (0.6 to 1.1)")
  }
  replace(text, is.na(text), "")
}

half_of_pair <- function(field, half, body) {
  pattern <- "^(.*?) ?(?:[(\\[] ?(?:\\u00b1|SD:?)? ?(.*?) ?[)\\]]|(?:\\u00b1|\\+/?-) ?(.*))$"
  parts <- stringi::stri_match_first_regex(field$text, pattern)
  unpaired <- which(is.na(parts[, 1]) & nzchar(field$text))
  if (length(unpaired) > 0) {
    fail_at_cells(body, field$column, unpaired, "a mean with its spread")
  }
  text <- if (half == 1) parts[, 2] else ifelse(is.na(parts[, 3]), parts[, 4], parts[, 3])
  normalise_number(replace(text, is.na(text), ""))
}

number_pattern <- function(decimal) {
  groups <- if (decimal == ".") "[, ']" else "[. ']"
  paste0(
    "^[+-]?(?:(?:\\d+|[1-9]\\d{0,2}(?:",
    groups,
    "\\d{3})+)(?:[",
    decimal,
    "]\\d*)?|[",
    decimal,
    "]\\d+)(?:[eE][+-]?\\d+)?$"
  )
}

#' For each mark, the first cell that is a number only if that mark is the decimal one; and the
#' first cell that is a different number under each
#' @noRd
decimal_evidence <- function(field, body) {
  # A later cell that contradicts these is refused when it is parsed.
  marked <- utils::head(
    which(!field$typed & stringi::stri_detect_charclass(field$text, "[.,]")),
    5000
  )
  text <- field$text[marked]
  point <- grepl(number_pattern("."), text, perl = TRUE)
  comma <- grepl(number_pattern(","), text, perl = TRUE)
  open <- point & comma
  # A count is whole, so in "1,234" the comma groups thousands. "12,000" may still be twelve.
  grouped <- open & field$is_count & !endsWith(text, "000")
  has_comma <- grepl(",", text, fixed = TRUE)
  first <- function(is) {
    if (any(is)) name_cell_at(body, field$column, marked[is][1]) else NA_character_
  }
  c(
    . = first(point & !comma | grouped & has_comma),
    `,` = first(comma & !point | grouped & !has_comma),
    open_comma = first(open & has_comma),
    open_point = first(open & !has_comma)
  )
}

find_decimal <- function(fields, body) {
  evidence <- apply(vapply(fields, decimal_evidence, character(4), body), 1, function(x) {
    x[!is.na(x)][1]
  })
  shown <- names(which(!is.na(evidence[1:2])))
  if (length(shown) == 2) {
    fail(
      c(
        "The numbers mix decimal marks, as in {evidence[[1]]} and {evidence[[2]]}.",
        i = "Use one mark throughout."
      ),
      "file"
    )
  }
  if (length(shown) == 1) {
    return(shown)
  }
  unsettled <- stats::na.omit(evidence[c(
    "open_comma",
    if (!point_is_decimal(fields, body)) "open_point"
  )])
  if (length(unsettled) > 0) {
    fail(
      c(
        "Cannot tell whether {unsettled[[1]]} has a decimal mark or a thousands separator.",
        i = 'Give the decimal mark: `decimal = ","` or `decimal = "."`.'
      ),
      "file"
    )
  }
  "."
}

# Whether "1.234" can be trusted to be near one: where commas part the cells, or outside a
# semicolon file where every measurement has a point.
point_is_decimal <- function(fields, body) {
  measured <- unlist(
    lapply(fields, function(field) if (!field$is_count) field$text),
    use.names = FALSE
  )
  all_pointed <- all(grepl(".", measured, fixed = TRUE) | !nzchar(measured))
  identical(body$delimiter, ",") || (all_pointed && !identical(body$delimiter, ";"))
}

parse_numbers <- function(field, decimal, body) {
  text <- field$text
  written <- which(!field$typed & nzchar(text))
  bad <- written[!grepl(number_pattern(decimal), text[written], perl = TRUE)]
  if (length(bad) > 0) {
    fail_at_cells(body, field$column, bad, "a number")
  }
  ungrouped <- gsub(if (decimal == ".") "[, ']" else "[. ']", "", text[written], perl = TRUE)
  text[written] <- if (decimal == ".") ungrouped else sub(",", ".", ungrouped, fixed = TRUE)
  as.numeric(text)
}

name_cell_at <- function(body, column, row) {
  paste0(
    quote_text(body$cells[[column]][row]),
    " (row ",
    body$rows[row],
    ", column ",
    quote_text(body$names[column]),
    ")"
  )
}

fail_at_cells <- function(body, column, rows, what) {
  paired <- what == "a number" && grepl("\\d *(\\(|\u00b1)", body$cells[[column]][rows[1]])
  fail(
    c(
      "{name_cell_at(body, column, rows[1])} is not {what}.",
      x = if (length(rows) > 1) "Nor are {length(rows) - 1} more in that column.",
      i = if (paired) 'To read two numbers in a cell, head the column "Mean (SD)" or "Mean (SE)".',
      i = "Correct it in the file, or leave it blank if it is missing."
    ),
    "file"
  )
}
