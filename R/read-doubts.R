# What the reader says when a file's columns are missing, ambiguous or doubtful, and of those it
# took.

list_headings <- function(headings) {
  shown <- headings[nzchar(headings)]
  paste0("The columns are ", enumerate(quote_text(utils::head(shown, 30)), length(shown)), ".")
}

fail_incomplete <- function(headings, candidates) {
  said <- classify_headings(headings)
  summaries <- said$statistic %in% c("m", "m+sd", "m+se", "events")
  armless <- sum(summaries) >= 2 && anyNA(said$arm[summaries])
  present <- sub("^(se|var)([12])", "sd\\2", candidates$role)
  lacking <- setdiff(nearest_form(present, said$statistic), present)
  example <- columns_example(lacking)
  fail(
    c(
      if (armless) {
        paste(
          "Cannot tell which arm is the",
          if ("2" %in% said$arm[summaries]) "treatment." else "control."
        )
      } else {
        "Cannot find a column for {name_arguments(lacking)}."
      },
      i = "{list_headings(headings)}",
      i = "Name them with `{example}`{if ('n1i' %in% c(lacking, present)) arms_legend else ''}."
    ),
    "file",
    example = example
  )
}

arms_legend <- ", where arm 1 is treatment and arm 2 is control"

# The form of data that a file's headings come closest to.
nearest_form <- function(roles, statistics) {
  has <- function(...) any(c(...) %in% roles)
  if (has("m1i", "m2i", "sd1i", "sd2i") || any(c("sd", "m+sd") %in% statistics)) {
    return(arm_columns)
  }
  limits <- c("ci.lb", "ci.ub")
  forms <- list(
    ai = count_columns,
    ci = count_columns,
    ratio = c("ratio", limits),
    ci.lb = c("yi", limits),
    yi = c("yi", "vi"),
    sei = c("yi", "sei"),
    vi = c("yi", "vi"),
    ri = c("ri", "ni")
  )
  paired <- sum(statistics %in% "events") >= 2
  if (paired) count_columns else c(forms[names(forms) %in% roles], list(arm_columns))[[1]]
}

# The choice is left open: any that was offered could change the answer.
columns_example <- function(roles) {
  paste0("columns = c(", paste0(roles, ' = "..."', collapse = ", "), ")")
}

check_unambiguous <- function(roles, headings) {
  contested <- unique(roles$role[duplicated(roles$role)])
  if (length(contested) == 0) {
    return(invisible())
  }
  shown <- quote_text(headings)
  twins <- which(headings %in% headings[duplicated(headings)])
  shown[twins] <- paste0(shown[twins], " (column ", twins, ")")
  options <- vapply(contested, function(role) toString(shown[roles$column[roles$role == role]]), "")
  lines <- paste0("`", contested, "` could be ", options, ".")
  example <- columns_example(contested)
  fail(
    c(
      "Several columns could be the same thing.",
      stats::setNames(sprintf("{lines[%d]}", seq_along(lines)), rep("x", length(lines))),
      i = "Choose by heading or position, with `{example}`."
    ),
    "file",
    example = example
  )
}

# An arm's mean "post" does not go with its SD "pre", nor with the other arm's mean at baseline.
check_qualifiers <- function(guessed, roles, headings) {
  summaries <- roles[grepl("^(m|sd|se|var)[12]i$", roles$role), ]
  words <- strsplit(summaries$qualifier, " ")
  timing <- c("pre", "post", "baseline", "change", "final", "before", "after", "followup", "age")
  times <- vapply(words, function(x) toString(intersect(timing, x)), "")
  arms <- gsub("\\D", "", summaries$role)
  told <- nzchar(summaries$qualifier) & !is.na(summaries$qualifier)
  differs <- function(a, b) length(a) > 0 && length(b) > 0 && !all(a %in% b) && !all(b %in% a)
  within_arm <- any(vapply(
    split(words[told], arms[told]),
    function(x) differs(x[[1]], x[[length(x)]]),
    NA
  ))
  if (
    (within_arm || length(unique(times[nzchar(times)])) > 1) &&
      any(summaries$role %in% guessed$role)
  ) {
    fail(
      c(
        "These columns seem to describe different things: {.val {headings[summaries$column]}}.",
        i = "If they belong together, name them all in {.arg columns}."
      ),
      "file"
    )
  }
}

# The only means in a file may describe its participants, and not their outcome.
warn_baseline <- function(guessed, headings) {
  descriptive <- "\\b(pre|baseline|before|age|education)\\b"
  means <- guessed$column[guessed$role %in% c("m1i", "m2i") & grepl(descriptive, guessed$qualifier)]
  if (length(means) > 0) {
    caution(
      c(
        "{.val {headings[means]}} {?was/were} read as the outcome, but may be from baseline.",
        i = "Name the outcome's columns in {.arg columns}."
      ),
      "columns"
    )
  }
}

check_shared_columns <- function(roles, headings) {
  for (column in unique(roles$column[duplicated(roles$column)])) {
    sharing <- paste(sort(roles$role[roles$column == column]), collapse = " ")
    if (!grepl("^m([12])i (sd|se|var)\\1i$|^ci.lb ci.ub( ratio| yi)?$", sharing)) {
      fail("{.arg columns} gives {quote_text(headings[column])} more than one role.", "file")
    }
  }
}

describe_roles <- function(roles, headings, level) {
  headings[!nzchar(headings)] <- paste("column", which(!nzchar(headings)))
  groups <- list(
    Treatment = c(arm_roles(1), "x1i", "t1i"),
    Control = c(arm_roles(2), "x2i", "t2i"),
    Effects = c("yi", "vi", "sei", "ri", "xi", "weights"),
    `Ratios, read as logarithms` = "ratio",
    limits = c("ci.lb", "ci.ub"),
    Size = "ni"
  )
  names(groups)[5] <- paste0("Variances from the limits, taken as ", level, "% limits")
  parts <- vapply(
    groups,
    function(members) {
      present <- roles[stats::na.omit(match(members, roles$role)), ]
      present <- present[!duplicated(present$column, fromLast = TRUE), ]
      notes <- ifelse(grepl("^(se|var)[12]", present$role), " (converted to an SD)", "")
      if (nrow(present) > 0) toString(paste0(quote_text(headings[present$column]), notes)) else ""
    },
    ""
  )
  paste0(names(parts)[nzchar(parts)], ": ", parts[nzchar(parts)], ".", collapse = " ")
}
