# Decides which column is which. A role is a name that `columns` accepts.

arm_roles <- function(arm) {
  c(
    n = paste0("n", arm, "i"),
    m = paste0("m", arm, "i"),
    sd = paste0("sd", arm, "i"),
    se = paste0("se", arm, "i"),
    var = paste0("var", arm, "i"),
    events = c("ai", "ci")[arm],
    nonevents = c("bi", "di")[arm]
  )
}

all_roles <- unique(c(
  "study",
  arm_roles(1),
  arm_roles(2),
  "yi",
  "vi",
  "sei",
  "weights",
  other_headings
))

check_column_choices <- function(columns) {
  if (is.null(columns)) {
    return(NULL)
  }
  single <- function(x) mode(x) %in% c("character", "numeric") && length(x) == 1 && !is.na(x)
  named <- is.vector(columns) && rlang::is_dictionaryish(columns) && length(columns) > 0
  if (!named || !all(names(columns) %in% all_roles, vapply(columns, single, NA))) {
    fail("{.arg columns} must give one heading or position for some of {.val {all_roles}}.")
  }
  as.list(columns)
}

chosen_positions <- function(choices, headings) {
  vapply(
    choices,
    function(choice) {
      if (is.numeric(choice)) {
        return(match(choice, seq_along(headings)))
      }
      found <- which(headings == choice)
      if (length(found) == 0) {
        found <- which(tolower(headings) == tolower(valid_text(choice)))
      }
      if (length(found) == 1) found else NA_integer_
    },
    0L
  )
}

#' Every role that a column could have, with the user's choices in place of the rest
#' @return Data frame: `role`, `column` and `qualifier`.
#' @noRd
candidate_roles <- function(headings, choices) {
  found <- rbind(arm_candidates(headings), whole_candidates(headings))
  chosen <- chosen_positions(choices, headings)
  chosen <- chosen[!is.na(chosen)]
  rivals <- list(arm_roles(1)[3:5], arm_roles(2)[3:5], c("vi", "sei"))
  settled <- c(names(chosen), unlist(Filter(function(roles) any(roles %in% names(chosen)), rivals)))
  # A column that holds a mean and its SD keeps the half that was not chosen.
  in_pair <- found$column %in%
    found$column[duplicated(found$column)] &
    paste(found$column, gsub("\\D", "", found$role)) %in%
      paste(chosen, gsub("\\D", "", names(chosen)))
  found <- found[!found$role %in% settled & (in_pair | !found$column %in% chosen), ]
  qualifiers <- classify_headings(headings[chosen])$qualifier
  rbind(
    found,
    data.frame(
      role = as.character(names(chosen)),
      column = unname(chosen),
      qualifier = as.character(qualifiers)
    )
  )
}

arm_candidates <- function(headings) {
  said <- classify_headings(headings)
  compact <- compact_heading(headings)
  # Beside Sc, Se is the experimental arm's SD.
  if ("sc" %in% compact) {
    said[compact == "se", ] <- list("sd", "1", "")
  }
  for (pair in list(c("ee", "ec"), c("et", "ec"), c("e1", "e2"))) {
    if (all(pair %in% compact) && !"events" %in% said$statistic) {
      said[match(pair, compact), ] <- list("events", c("1", "2"), "")
    }
  }
  # With arms 0, 1 and 2 there is no telling which to compare; both then compete for the control.
  said$arm[said$arm %in% "0"] <- "2"
  columns <- which(!is.na(said$statistic) & !is.na(said$arm))
  roles <- lapply(columns, function(j) {
    arm_roles(as.integer(said$arm[j]))[strsplit(said$statistic[j], "+", fixed = TRUE)[[1]]]
  })
  columns <- rep(columns, lengths(roles))
  data.frame(
    role = as.character(unlist(roles)),
    column = columns,
    qualifier = said$qualifier[columns]
  )
}

whole_candidates <- function(headings) {
  compact <- compact_heading(headings)
  roles <- unname(c(whole_headings, other_headings, time_headings)[compact])
  if (all(c("a", "b", "c", "d") %in% compact)) {
    roles[compact %in% letters[1:4]] <- paste0(compact[compact %in% letters[1:4]], "i")
  }
  if ("sc" %in% compact) {
    roles[compact == "se"] <- NA
  }
  # metafor's own name for a column settles which of several it is.
  roles[
    roles %in% intersect(compact, c("yi", "vi", "sei", other_headings)) & roles != compact
  ] <- NA
  roles[match(intersect(label_headings, compact)[1], compact)] <- "study"
  roles <- Map(function(own, more) if (is.na(own)) more else own, roles, interval_roles(compact))
  columns <- rep(seq_along(roles), lengths(roles))
  data.frame(
    role = as.character(unlist(roles)),
    column = columns,
    qualifier = rep("", length(columns))
  )
}

#' The roles of every complete form of data among those `available`
#' @param wanted Character vector: roles that the user chose, whose form takes precedence.
#' @param sure_effects Logical: whether effects are read even beside raw data.
#' @noRd
complete_forms <- function(available, wanted = NULL, sure_effects = FALSE) {
  first <- function(roles) intersect(roles, available)[1]
  spread <- function(arm) first(arm_roles(arm)[3:5])
  sizes <- if (all(c("n1i", "n2i") %in% available)) c("n1i", "n2i")
  forms <- list(
    arms = c("n1i", "m1i", spread(1), "n2i", "m2i", spread(2)),
    counts = c(
      "ai",
      "ci",
      if (all(c("bi", "di") %in% available)) c("bi", "di") else c("n1i", "n2i")
    ),
    effects = c("yi", first(c("vi", "sei")), sizes %||% intersect("ni", available))
  )
  forms <- Filter(function(form) all(form %in% available), forms)
  if (length(forms) == 0 || any(wanted %in% setdiff(other_headings, "ni"))) {
    return(other_form(available, c(sizes, intersect("ni", available)), wanted))
  }
  asked <- Filter(function(form) any(setdiff(form, sizes) %in% wanted), forms)
  if (length(asked) > 0) {
    forms <- asked
  }
  if (length(forms) > 1 && !sure_effects && !"yi" %in% wanted) {
    forms$effects <- NULL
  }
  unique(unlist(forms, use.names = FALSE))
}

# The roles of the first complete form that has no two arms of participants, or NULL.
other_form <- function(available, sizes, wanted) {
  raw <- unique(lapply(measures, `[[`, "raw"))
  raw <- Filter(function(form) all(form %in% other_headings), raw)
  forms <- c(
    list(c("ai", "t1i", "ci", "t2i")),
    raw,
    lapply(c("yi", "ratio"), c, "ci.lb", "ci.ub", sizes)
  )
  forms <- c(Filter(function(form) any(setdiff(form, sizes) %in% wanted), forms), forms)
  Find(function(form) all(form %in% available), forms)
}

#' @return Data frame: one `column` for each `role` that will be read.
#' @noRd
assign_roles <- function(headings, choices) {
  unknown <- choices[is.na(chosen_positions(choices, headings))]
  if (length(unknown) > 0) {
    fail(
      c(
        "{.arg columns}: {.val {unknown[[1]]}} is not exactly one column.",
        i = "{list_headings(headings)}"
      ),
      "file"
    )
  }
  candidates <- candidate_roles(headings, choices)
  needed <- complete_forms(candidates$role, names(choices), has_sure_effects(candidates, headings))
  if (length(needed) == 0) {
    fail_incomplete(headings, candidates)
  }
  # A total size is optional beside effects, so a doubtful one is left alone.
  if (any(c("yi", "ratio") %in% needed) && sum(candidates$role == "ni") > 1) {
    needed <- setdiff(needed, "ni")
  }
  roles <- candidates[candidates$role %in% c(needed, "study", "weights"), ]
  if ("t1i" %in% needed) {
    roles$role <- sub("^ci$", "x2i", sub("^ai$", "x1i", roles$role))
  }
  check_unambiguous(roles, headings)
  check_qualifiers(roles[!roles$role %in% names(choices), ], roles, headings)
  check_shared_columns(roles, headings)
  warn_baseline(roles[!roles$role %in% names(choices), ], headings)
  if (!"study" %in% roles$role && !1 %in% roles$column && !nzchar(headings[1])) {
    roles <- rbind(roles, list("study", 1L, ""))
  }
  roles
}

# Whether just one column could be the effect, and its heading cannot mean a ratio or a row number.
has_sure_effects <- function(candidates, headings) {
  effects <- compact_heading(headings[candidates$column[candidates$role == "yi"]])
  spreads <- candidates$role[candidates$role %in% c("vi", "sei")]
  vague <- c("y", "es", "effect", "estimate", "effectestimate")
  length(effects) == 1 && !effects %in% vague && !anyDuplicated(spreads)
}

# The measure that the heading of a column of effects names, or NULL.
implied_measure <- function(roles, headings) {
  heading <- compact_heading(headings[roles$column[roles$role %in% c("yi", "ratio")]])
  if ("ratio" %in% roles$role) {
    return(stats::na.omit(c(ratio_measures(heading), "RATIO"))[1])
  }
  heading <- without_interval(heading)
  if (any(grepl("^(log|ln)h", heading))) {
    return("HR")
  }
  Find(function(code) any(heading %in% measures[[code]]$headings), names(measures))
}
