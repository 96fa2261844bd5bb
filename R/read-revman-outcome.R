# One RevMan outcome: its type, its measure and its data. What the file does not record is told
# from the estimates that RevMan displays.

#' @param values List of its rows' `revman_numbers`.
#' @param setting List: its `type`, `measure` and whether events are `swapped`, where known.
#' @return List of columns, as in `no_outcome`.
#' @noRd
read_outcome <- function(values, setting) {
  type <- if (setting$type %in% c("DIC", "CON", "OE", "IV")) setting$type else outcome_type(values)
  found <- switch(
    type,
    DIC = raw_outcome(values, setting, count_columns),
    CON = raw_outcome(values, setting, arm_columns),
    OE = effects_outcome(with_observed_minus_expected(values), setting, ratio = TRUE),
    IV = effects_outcome(values, setting)
  )
  sized <- (values$n1i > 0 & values$n2i > 0) %in% TRUE
  found[c("n1i", "n2i")] <- lapply(values[c("n1i", "n2i")], replace, !sized, NA)
  sapply(
    names(no_outcome),
    function(name) rep_len(found[[name]] %||% NA_real_, length(sized)),
    simplify = FALSE
  )
}

is_filled <- function(x) {
  !is.na(x) & x != 0
}

# Cells may keep numbers from a type that the outcome once had, so the estimates have the last word.
outcome_type <- function(values) {
  shown <- function(effects) {
    mean(is_displayed(effects, values$estimate)[is_filled(values$estimate)])
  }
  if (any(is_filled(values$oe)) && !isTRUE(shown(values$oe / values$variance) < 0.5)) {
    return("OE")
  }
  if (any(is_filled(c(values$sd1i, values$sd2i)))) {
    return("CON")
  }
  counted <- any(is_filled(c(values$ai, values$ci)))
  if (counted || !any(is_filled(values$sei))) "DIC" else "IV"
}

# Whether each effect is the one displayed, as it is or as a ratio.
is_displayed <- function(effects, estimates, scales = c(identity, exp)) {
  slack <- rounding_slack(estimates) + 1e-3 * abs(estimates) + 1e-6
  matches <- lapply(scales, function(to) abs(to(effects) - estimates) <= slack)
  Reduce(`|`, matches) %in% TRUE
}

with_observed_minus_expected <- function(values) {
  variance <- replace(values$variance, values$variance <= 0, NA)
  replace(values, c("yi", "sei"), list(values$oe / variance, 1 / sqrt(variance)))
}

is_ratio_measure <- function(code) {
  !measure_spec(code)$scale$linear
}

#' @param ratio Logical: whether the effects are logarithms.
#' @noRd
effects_outcome <- function(values, setting, ratio = NULL) {
  votes <- vapply(
    c(identity, exp),
    function(to) sum(is_displayed(values$yi, values$estimate, c(to))),
    0
  )
  named <- is_ratio_measure(setting$measure)
  ratio <- ratio %||% if (votes[1] == votes[2]) named else votes[2] > votes[1]
  known <- nzchar(setting$measure) && named == ratio
  c(
    lapply(values[c("yi", "sei")], replace, !is_filled(values$sei), NA),
    list(
      measure = if (known) {
        setting$measure
      } else if (ratio) {
        "RATIO"
      } else {
        "GEN"
      }
    ),
    list(assumed = FALSE, swapped = FALSE)
  )
}

#' @param raw Character vector: the columns of counts, or those of means.
#' @noRd
raw_outcome <- function(values, setting, raw) {
  alone <- is_effect_only(values, setdiff(raw, c("n1i", "n2i")))
  empty <- alone | (values$n1i == 0 | values$n2i == 0) %in% TRUE
  columns <- lapply(values[raw], replace, empty, NA)
  found <- raw_setting(columns, values$estimate, setting)
  if (found$swapped) {
    columns <- swap_events(columns)
  }
  c(columns, if (any(alone)) mixed_effects(columns, found$measure, values, alone), found)
}

# A row that has an effect and its standard error in place of the arms' data.
is_effect_only <- function(values, summaries) {
  lacking <- !Reduce(`|`, lapply(values[summaries], is_filled))
  entered <- is_filled(values$yi) | !is_filled(values$n1i)
  lacking & entered & is_filled(values$sei) & !is.na(values$yi)
}

swap_events <- function(columns) {
  replace(columns, c("ai", "ci"), list(columns$n1i - columns$ai, columns$n2i - columns$ci))
}

# Where some rows have only an effect, every row needs one.
mixed_effects <- function(columns, measure, values, alone) {
  effects <- from_rust(rs_effects(c(columns, measure = measure, weighting = "iv")))
  rule <- measures[[measure]]$uninformative
  unknown <- !stats::complete.cases(columns) | (if (!is.null(rule)) rule(columns) else FALSE)
  list(
    yi = ifelse(alone, values$yi, replace(effects$yi, unknown, NA)),
    sei = ifelse(alone, values$sei, sqrt(replace(effects$vi, unknown, NA)))
  )
}

# The measure and the direction that give most of the estimates, among those that the file allows.
# If none gives any, as for Peto's odds ratio, their signs still show the direction.
raw_setting <- function(columns, estimates, setting) {
  codes <- measures_of(names(columns))
  stated <- setting$measure %in% codes
  directions <- if (is.null(columns[["ai"]])) FALSE else setdiff(c(FALSE, TRUE), !setting$swapped)
  options <- expand.grid(
    measure = if (stated) setting$measure else codes,
    swapped = directions,
    stringsAsFactors = FALSE
  )
  counts <- mapply(
    estimates_given,
    options$measure,
    options$swapped,
    MoreArgs = list(columns, estimates)
  )
  best <- order(
    -counts["exact", ],
    -counts["effect", ],
    match(options$measure, codes),
    counts["opposed", ]
  )[1]
  c(options[best, ], assumed = !stated && max(counts["effect", ]) == 0)
}

# How many of the estimates the columns give: to six digits, to their rounding, and with the
# opposite sign.
estimates_given <- function(measure, swapped, columns, estimates) {
  ratio <- is_ratio_measure(measure)
  shown <- if (ratio) log(replace(estimates, estimates <= 0, NA)) else estimates
  slack <- pmax(rounding_slack(estimates) / if (ratio) abs(estimates) else 1, 1e-5)
  studies <- c(if (swapped) swap_events(columns) else columns, list(yi = shown, vi = slack * 0))
  agreement <- function(slack) from_rust(rs_agreement(c(studies, measure = measure), slack, slack))
  found <- c(agreement(slack), list(exact = agreement(pmin(slack, 1e-5))$effect))
  usable <- is_filled(estimates) & stats::complete.cases(columns)
  vapply(found[c("exact", "effect", "opposed")], function(is) sum(is[usable]), 0)
}

# Our code for each measure that RevMan names or spells out; "" for any other.
revman_codes <- function(names) {
  known <- c(
    OR = "^(or|petoor|(peto)?oddsratios?)$",
    RR = "^(rr|riskratios?|relativerisks?)$",
    RD = "^(rd|riskdifferences?)$",
    MD = "^(w?md|(weighted)?meandifferences?)$",
    SMD = "^(smd|(std|standardi[sz]ed)meandifferences?)$",
    HR = "^(hr|hazardratios?)$",
    IRR = "^(irr|(incidence)?rateratios?)$",
    ROM = "^(rom|ratioofmeans)$"
  )
  codes_matching(names, known)
}

# The name of the pattern that each text's letters match, or "".
codes_matching <- function(text, patterns) {
  compact <- gsub("[^a-z]", "", tolower(text))
  codes <- character(length(text))
  for (code in names(patterns)) {
    codes[grepl(patterns[[code]], compact)] <- code
  }
  codes
}
