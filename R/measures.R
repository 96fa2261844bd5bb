# What R must know of each effect measure and each method. The statistics are in Rust.

arm_columns <- c("m1i", "sd1i", "n1i", "m2i", "sd2i", "n2i")
count_columns <- c("ai", "n1i", "ci", "n2i")

#' Each measure has:
#' - `name`, and `unit`, the heading of its estimates;
#' - `ratio`: whether it is the logarithm of a ratio, and shown as that ratio;
#' - `raw`: the columns from which it is computed;
#' - `from_effects`: the columns from which it can be analysed instead, if any;
#' - `slack`: by how many standard errors other software's effects may differ from ours, if they do;
#' - `tests` (the default first) and `estimators`;
#' - `faults(columns)`: rules for its data, beyond those of `common_faults()`;
#' - `least_size`: for each test, the smallest study that has the moments it needs;
#' - `describe_arm(columns, arm)` and `arm_heading`, for forest plots;
#' - `population(fit, pooled)`: arguments of `md_design()` for studies like the fit's.
#' @noRd
measures <- list(
  MD = list(
    name = "mean differences",
    unit = "Mean difference",
    ratio = FALSE,
    raw = arm_columns,
    from_effects = c("yi", "vi"),
    tests = c("farebrother", "M2", "M3", "studentized", "chisq", "welch", "BJ"),
    estimators = c("SDL", "DL", "REML", "MP", "CDL", "SMC"),
    arm_heading = "Mean (SD)",
    describe_arm = function(columns, arm) describe_means(columns, arm),
    population = function(fit, pooled) variances_like(fit$studies, pooled)
  ),
  SMD = list(
    name = "standardized mean differences",
    unit = "Hedges's g",
    ratio = FALSE,
    raw = arm_columns,
    from_effects = c("yi", "vi", "n1i", "n2i"),
    tests = c("adjusted", "M2", "M3", "chisq", "BJ"),
    estimators = c("SDL", "DL", "REML", "MP", "SMC"),
    faults = function(columns) smd_faults(columns),
    least_size = list(M2 = 7, M3 = 9, adjusted = 9),
    arm_heading = "Mean (SD)",
    describe_arm = function(columns, arm) describe_means(columns, arm),
    population = function(fit, pooled) list(theta = fit$beta)
  ),
  OR = list(
    name = "log odds ratios",
    unit = "Odds ratio",
    ratio = TRUE,
    raw = count_columns,
    slack = 1,
    tests = c("adjusted", "M2", "M3", "chisq", "BJ", "BD"),
    estimators = c("SDL", "DL", "REML", "MP", "SMC"),
    faults = function(columns) count_faults(columns),
    arm_heading = "Events",
    describe_arm = function(columns, arm) format_plain(columns[[c("ai", "ci")[arm]]]),
    population = function(fit, pooled) c(risks_like(fit$studies, pooled), theta = fit$beta)
  ),
  GEN = list(
    name = "effects taken as normal",
    unit = "Effect",
    ratio = FALSE,
    raw = c("yi", "vi"),
    from_effects = c("yi", "vi"),
    tests = c("farebrother", "M2", "M3", "chisq", "BJ"),
    estimators = c("SDL", "DL", "REML", "MP", "SMC")
  )
)

test_names <- c(
  farebrother = "exact distribution",
  M2 = "two-moment approximation",
  M3 = "three-moment approximation",
  studentized = "studentized F approximation",
  adjusted = "M3, allowing for the fitted effect",
  chisq = "Cochran's chi-square",
  welch = "Welch's F approximation",
  BJ = "Biggerstaff-Jackson distribution",
  BD = "Breslow-Day chi-square"
)

estimator_names <- c(
  SDL = "moments of Q_SW",
  DL = "DerSimonian-Laird",
  REML = "restricted maximum likelihood",
  MP = "Mandel-Paule",
  CDL = "corrected DerSimonian-Laird",
  SMC = "median of Q_SW"
)

sw_tests <- c("farebrother", "M2", "M3", "studentized", "adjusted")
iv_tests <- c("chisq", "welch", "BJ")
sw_estimators <- c("SDL", "SMC")
statistic_names <- c(rep("Q_SW", 5), rep("Q_IV", 3), "X^2")
test_titles <- paste0(
  statistic_names,
  " test for heterogeneity (",
  names(test_names),
  ": ",
  test_names,
  ")"
)
names(statistic_names) <- names(test_titles) <- names(test_names)
tests_of_zero_only <- c("chisq", "welch", "BD")
methods_needing_arms <- c("studentized", "welch", "CDL")

check_estimator <- function(method) {
  method <- check_choice(method, c(names(estimator_names), "PM"), "method")
  if (method == "PM") "MP" else method
}

#' Why a test or estimator does not apply to data of this measure and these columns, or NULL
#' @noRd
method_obstacle <- function(method, measure, columns) {
  spec <- measures[[measure]]
  if (!method %in% c(spec$tests, spec$estimators)) {
    having <- Filter(function(other) method %in% c(other$tests, other$estimators), measures)
    names <- enumerate(vapply(having[names(having) != "GEN"], `[[`, "", "name"))
    return(paste0(
      "Method \"",
      method,
      "\" is defined for ",
      names,
      " only, not for ",
      spec$name,
      "."
    ))
  }
  if (method %in% methods_needing_arms && is.null(columns[["sd1i"]])) {
    paste0("Method \"", method, "\" needs each arm's summary: ", name_arguments(arm_columns), ".")
  }
}

check_method <- function(method, studies) {
  obstacle <- method_obstacle(method, studies$measure, studies$columns)
  if (!is.null(obstacle)) fail("{obstacle}", "method")
}

name_arguments <- function(names) {
  enumerate(paste0("`", names, "`"))
}
