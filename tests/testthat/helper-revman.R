# A made-up review in RevMan's layouts.

web_headings <- c(
  "Analysis group",
  "Analysis number",
  "Analysis name",
  "Subgroup",
  "Applicability",
  "Study",
  "GIV Mean",
  "GIV SE",
  "Experimental mean",
  "Experimental SD",
  "Experimental cases",
  "Experimental N",
  "Control mean",
  "Control SD",
  "Control cases",
  "Control N",
  "O-E",
  "Variance",
  "Weight",
  "Mean"
)

web_analysis <- function(number, name, study = c("Ash", "Birch", "Cedar"), subgroup = "", ...) {
  numbers <- c("yi", "sei", "m1", "sd1", "e1", "n1", "m2", "sd2", "e2", "n2", "oe", "v")
  cells <- c(as.list(stats::setNames(numeric(12), numbers)), weight = 100 / length(study), mean = 0)
  cells <- utils::modifyList(cells, lapply(list(...), round, 6))
  table <- data.frame(1, number, name, subgroup, "SUBGROUP_AND_OVERALL", study, cells)
  stats::setNames(table, web_headings)
}

web_rows <- function() {
  counts <- list(e1 = c(4, 9, 12), n1 = c(30, 40, 50), e2 = c(8, 12, 20), n2 = c(31, 41, 52))
  tables <- function(number, name, mean, ...) {
    do.call(web_analysis, c(list(number, name, mean = mean, ...), counts))
  }
  risks <- list(counts$e1 / counts$n1, counts$e2 / counts$n2)
  ratios <- risks[[1]] / risks[[2]]
  rbind(
    tables(1, "Death &lt; 1 year", ratios),
    tables(2, "Recovery", (1 - risks[[1]]) / (1 - risks[[2]])),
    web_analysis(
      3,
      "Survival",
      oe = c(-2, 1, -4),
      v = c(8, 4, 10),
      mean = exp(c(-0.25, 0.25, -0.4))
    ),
    web_analysis(
      4,
      "Pain",
      yi = c(0, 0, -3),
      sei = c(0, 0, 1.5),
      m1 = c(5, 6, 0),
      sd1 = c(2, 3, 0),
      n1 = c(20, 25, 0),
      m2 = c(7, 7, 0),
      sd2 = c(2, 4, 0),
      n2 = c(20, 16, 0),
      mean = c(-2, -1, -3)
    ),
    tables(5, "Falls", ratios, subgroup = "Early"),
    tables(5, "Falls", ratios, subgroup = "Late"),
    web_analysis(6, "Stroke", "Elm", e1 = 3, n1 = 20, e2 = 6, n2 = 20, mean = 0.5)
  )
}

web_settings <- function() {
  data.frame(
    `Analysis group` = 1,
    `Analysis number` = 1:6,
    `Data type` = c(
      "Dichotomous",
      "Dichotomous",
      "O-E and variance",
      "Continuous",
      "Dichotomous",
      "Dichotomous"
    ),
    `Effect measure` = c(
      "Risk Ratio",
      "Risk Ratio",
      "Hazard Ratio",
      "Mean Difference",
      "Risk Ratio",
      "Risk Ratio"
    ),
    `Overall estimates` = tolower(1:6 != 5),
    `Swap event and non-event` = tolower(1:6 == 2),
    `Experimental group label` = "Drug",
    `Control group label` = "Placebo",
    check.names = FALSE
  )
}

# The folder of a data package.
web_package <- function(rows = web_rows(), settings = web_settings(), env = parent.frame()) {
  folder <- withr::local_tempdir(.local_envir = env)
  dir.create(file.path(folder, "CD1-analysis-data"))
  save <- function(table, name) {
    utils::write.csv(table, file.path(folder, "CD1-analysis-data", name), row.names = FALSE)
  }
  save(rows, "CD1-data-rows.csv")
  if (!is.null(settings)) {
    save(settings, "CD1-overall-estimates-and-settings.csv")
  }
  folder
}

zipped <- function(path, env = parent.frame()) {
  file <- withr::local_tempfile(fileext = ".zip", .local_envir = env)
  zip::zipr(file, path)
  file
}
