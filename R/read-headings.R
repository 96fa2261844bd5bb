# What a column's heading says: a statistic, an arm, and other words that qualify them.

heading_words <- function(...) {
  words <- strsplit(c(...), " ")
  stats::setNames(rep(names(words), lengths(words)), unlist(words))
}

statistic_words <- heading_words(
  n = "n total totals size samplesize number no num participants patients subjects",
  m = "m mean means average avg",
  sd = "s sd sds std stdev stddev",
  se = "se sem stderr sterr",
  var = "var variance",
  events = "event events cases deaths responders successes pos positive",
  nonevents = "nonevents noevents noncases failures neg negative"
)

arm_words <- heading_words(
  `1` = "t e tr trt treat treated treatment tx exp expt experiment experimental",
  `1` = "int interv intervention ig eg tg active drug",
  `2` = "c ctl ctr ctrl con cont control controls cg placebo pbo comparator comparison sham"
)

arm_numbers <- c(`1` = "1", `2` = "2", `0` = "0")
filler_words <- c("i", "of", "in", "the", "group", "grp", "arm", "sample", "with", "and", "or")
disqualifying_words <- c(
  "median",
  "iqr",
  "range",
  "ci",
  "percent",
  "pct",
  "min",
  "max",
  "p",
  "difference",
  "diff"
)

# Whole headings, without spaces or punctuation, that name a column outright.
whole_headings <- heading_words(
  ai = "ai",
  bi = "bi",
  ci = "ci",
  di = "di",
  yi = "yi y te es effect effectsize estimate effectestimate",
  yi = paste(unlist(lapply(measures, `[[`, "headings")), collapse = " "),
  yi = "loghr lnhr loghazardratio",
  vi = "vi v var variance samplingvariance varg vg",
  sei = "sei se sete stderr sterr seg semd sesmd selogor selogrr seloghr selnor selnrr selnhr"
)

# The same for the columns that are read only where a table has no two arms of participants.
other_headings <- heading_words(
  ri = "ri r cor corr correlation pearsonr pearsonsr",
  ni = "ni n ntotal total totaln samplesize size participants",
  xi = "xi x event events cases",
  x1i = "x1i x1",
  x2i = "x2i x2",
  t1i = "t1i",
  t2i = "t2i",
  ci.lb = "cilb",
  ci.ub = "ciub",
  ratio = "ratio"
)

# The measure that a heading of ratios names.
ratio_headings <- heading_words(
  HR = "hr hazardratio",
  OR = "or oddsratio",
  RR = "rr riskratio relativerisk",
  IRR = "irr rateratio incidencerateratio",
  ROM = "rom ratioofmeans",
  RATIO = "ratio"
)

# What a heading has besides the words for a confidence interval and its level.
without_interval <- function(compact) {
  gsub("[89][0-9](percent)?|confidenceintervals?|ci(?!dence)|cl$", "", compact, perl = TRUE)
}

ratio_measures <- function(compact) {
  unname(ratio_headings[sub(
    "^(adjusted|adj|a)(?=[hor]r$|...)",
    "",
    without_interval(compact),
    perl = TRUE
  )])
}

#' The roles of confidence limits and ratios, of which a cell may hold several
#' @return List with a character vector for each compact heading.
#' @noRd
interval_roles <- function(compact) {
  rest <- without_interval(compact)
  side <- sub(
    paste0("^(", paste(names(ratio_headings), collapse = "|"), ")(?=.)"),
    "",
    rest,
    perl = TRUE
  )
  is_ratio <- !is.na(ratio_measures(compact))
  both <- rest != compact & compact != "ci" & grepl("[a-z]", compact)
  is_side <- function(words, bare) grepl(words, side) & (rest != compact | !side %in% bare)
  lower <- is_side("^(low(er)?(limit|bound)?|l|ll|lb|lo|start)$", c("l", "low", "start"))
  upper <- is_side(
    "^((up(per)?|high(er)?)(limit|bound)?|u|ul|ub|hi|end)$",
    c("u", "up", "high", "end")
  )
  is_effect <- both & whole_headings[rest] %in% "yi"
  both <- both & (is_ratio | is_effect | !nzchar(rest))
  roles <- cbind(ratio = is_ratio, yi = is_effect, ci.lb = lower | both, ci.ub = upper | both)
  lapply(seq_along(compact), function(j) colnames(roles)[roles[j, ]])
}

# "time.e", "person-years control" and the like.
time_headings <- local({
  arms <- c(arm_words, arm_numbers[1:2])
  stems <- c("time", "persontime", "personyears", "patientyears", "py")
  headings <- c(outer(names(arms), stems, paste0), t(outer(stems, names(arms), paste0)))
  stats::setNames(rep_len(paste0("t", arms, "i"), length(headings)), headings)
})

# In order of preference.
label_headings <- c(
  "study",
  "slab",
  "studlab",
  "studyname",
  "studylabel",
  "studyorsubgroup",
  "authoryear",
  "author",
  "authors",
  "firstauthor",
  "studyid",
  "trial",
  "trialname",
  "reference",
  "citation",
  "source",
  "label",
  "name",
  "id",
  "references",
  "studies",
  "authorsyear",
  "article",
  "paper",
  "ref"
)

compact_heading <- function(headings) {
  gsub("[^a-z0-9]", "", paste_phrases(headings))
}

paste_phrases <- function(headings) {
  text <- stringi::stri_trans_tolower(headings, "en")
  text <- gsub("(standard|std|st)[ ._]*dev(iation)?s?|\\bs\\.d\\b", " sd ", text)
  text <- gsub(
    "(standard|std)[ ._]*err(or)?s?([ ._]*of[ ._]*(the[ ._]*)?mean)?|\\bs\\.e(\\.m)?\\b",
    " se ",
    text
  )
  text <- gsub("(non|no|without)[ ._-]*(events?|cases)", " nonevents ", text)
  gsub("%", " percent ", text, fixed = TRUE)
}

#' @param headings Character vector.
#' @return Data frame: each heading's `statistic` (or "m+sd", "m+se" for two in a cell), `arm` and
#'   `qualifier`; NA where it names none.
#' @noRd
classify_headings <- function(headings) {
  candidates <- unique(headings[grepl("[A-Za-z]", headings) & nchar(headings) <= 200])
  parts <- vapply(candidates, classify_heading, character(3), USE.NAMES = FALSE)
  parts <- parts[, match(headings, candidates), drop = FALSE]
  data.frame(statistic = parts[1, ], arm = parts[2, ], qualifier = parts[3, ])
}

classify_heading <- function(heading) {
  words <- split_heading(heading)
  statistic <- statistic_of(unique(stats::na.omit(statistic_words[words])))
  if (any(words %in% disqualifying_words)) {
    statistic <- NA
  }
  # In "CG mean T1" the word names the arm, and the letter and the digit a time.
  vocabularies <- list(arm_words[nchar(names(arm_words)) > 1], arm_words, arm_numbers)
  vocabulary <- Find(function(known) any(words %in% names(known)), vocabularies) %||% arm_numbers
  arms <- unique(stats::na.omit(vocabulary[words]))
  qualifier <- setdiff(words, c(names(statistic_words), names(vocabulary), filler_words))
  c(statistic, if (length(arms) == 1) arms else NA, paste(sort(qualifier), collapse = " "))
}

statistic_of <- function(statistics) {
  # In "number of events", the number is not the arm's size.
  if (any(c("events", "nonevents") %in% statistics)) {
    statistics <- setdiff(statistics, "n")
  }
  joined <- paste(sort(statistics), collapse = "+")
  if (length(statistics) == 1 || joined %in% c("m+sd", "m+se")) joined else NA
}

# Breaks at punctuation, at digits, and where a statistic and an arm are run together.
split_heading <- function(heading) {
  text <- gsub("([0-9]+)", " \\1 ", paste_phrases(heading))
  words <- unlist(lapply(strsplit(text, "[^a-z0-9]+")[[1]], split_word))
  camel <- gsub("([a-z]{2})([A-Z])", "\\1 \\2", heading)
  if (camel != heading && !any(words %in% names(statistic_words))) {
    split_heading(camel)
  } else {
    words[nzchar(words)]
  }
}

# "meant" or "tmean". Only the shortest words are split, lest "post" be read as "pos" and "t".
run_together <- local({
  pairs <- expand.grid(
    statistic = c("n", "m", "mean", "s", "sd", "se", "sem", "var", "event", "events", "total"),
    arm = names(arm_words),
    stringsAsFactors = FALSE
  )
  reversible <- pairs$statistic %in% c("n", "mean", "sd", "se") | nchar(pairs$arm) > 1
  parts <- Map(c, pairs$statistic, pairs$arm)
  words <- c(paste0(pairs$statistic, pairs$arm), paste0(pairs$arm, pairs$statistic)[reversible])
  whole <- c(names(statistic_words), names(arm_words), "mint")
  counts <- list(
    tpos = c("t", "pos"),
    tneg = c("t", "neg"),
    cpos = c("c", "pos"),
    cneg = c("c", "neg")
  )
  c(stats::setNames(c(parts, parts[reversible]), words)[setdiff(words, whole)], counts)
})

split_word <- function(word) {
  if (nzchar(word)) run_together[[word]] %||% word
}
