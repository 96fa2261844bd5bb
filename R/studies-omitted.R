# Rows that an analysis leaves out, and tables that hold more than one analysis.

leave_out_incomplete <- function(studies) {
  reasons <- omission_reasons(studies)
  if (is.null(reasons)) {
    return(studies)
  }
  warn_omitted(studies, reasons)
  c(take_rows(studies, is.na(reasons)), list(omitted = omitted_table(studies, reasons)))
}

#' For each study, why it is left out or NA; NULL if none is
#' @param groups Integer vector: the analysis that each study belongs to.
#' @noRd
omission_reasons <- function(studies, groups = rep(1L, length(studies$rows))) {
  notes <- studies$notes
  needed <- c(studies$columns, studies$frame, studies[names(studies) == "cluster"])
  if (is.null(notes) && !anyNA(needed, recursive = TRUE)) {
    return(NULL)
  }
  reasons <- rep(NA_character_, length(studies$rows))
  needed <- c(needed, if (!is.null(notes[["chosen"]])) list(subgroup = notes$chosen))
  for (j in seq_along(needed)) {
    name <- names(needed)[j]
    absent <- which(!stats::complete.cases(needed[[j]]))
    before <- ifelse(is.na(reasons[absent]), "missing ", paste0(reasons[absent], ", "))
    reasons[absent] <- paste0(before, name)
  }
  reasons[counted_elsewhere(notes, groups)] <- "entered for another level of the review"
  reasons[notes[["excluded"]]] <- "excluded in meta"
  if (!all(is.na(reasons))) reasons
}

# RevMan Web marks rows that count only in their subgroup, or only overall.
counted_elsewhere <- function(notes, groups) {
  if (is.null(notes[["applicability"]])) {
    return(integer())
  }
  subgroup <- notes[["subgroup"]] %||% rep(NA, nrow(notes))
  in_one_subgroup <- !is.na(subgroup) & !groups %in% mixed_groups(subgroup, groups)
  which(notes$applicability == ifelse(in_one_subgroup, "OVERALL_ONLY", "SUBGROUP_ONLY"))
}

# The groups within which `values` is not constant.
mixed_groups <- function(values, groups) {
  codes <- match(values, values)
  unique(groups[codes != codes[match(groups, groups)]])
}

omitted_table <- function(studies, reasons) {
  left_out <- take_rows(studies, which(!is.na(reasons)))
  data.frame(
    row = left_out$rows,
    study = study_labels(left_out),
    reason = as.character(reasons[!is.na(reasons)])
  )
}

warn_omitted <- function(studies, reasons) {
  if (all(is.na(reasons))) {
    return(invisible())
  }
  caution(
    c(
      "Left out: {name_studies(studies, which(!is.na(reasons)), most = 30)}.",
      i = "Reason: {paste(utils::head(unique(stats::na.omit(reasons)), 5), collapse = '; ')}."
    ),
    "omitted"
  )
}

check_one_outcome <- function(input) {
  for (column in if (!is.null(input$notes)) c("outcome", "measure")) {
    kinds <- unique(input$notes[[column]])
    if (length(kinds) < 2) {
      next
    }
    fail(
      c(
        "The table holds {length(kinds)} {column}s: {listed}.",
        i = "Choose one with `subset = {column} == {first}`.",
        i = "Or analyse each with `rma_sw_by(..., by = {column})`."
      ),
      listed = enumerate(quote_text(utils::head(kinds, 6)), length(kinds)),
      first = encodeString(as.character(kinds[1]), quote = '"')
    )
  }
}
