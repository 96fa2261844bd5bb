# Tables in the shapes that reviewers keep them.

skip_without_readers()

test_that("no suggested call chooses a column, and baseline means are pointed out", {
  both <- c("study,n1,n2,post_m1,post_sd1,post_m2,post_sd2,pre_m1,pre_m2", "A,9,9,5,1,4,1,3,3")
  expect_refused(read_lines(both), 'c\\(m1i = "...", m2i = "..."\\)', "file")
  ages <- c("study,n1,n2,age_m1,age_sd1,age_m2,age_sd2", "A,9,9,50,5,51,5")
  expect_warning(read_lines(ages), "age_m1", class = "qsw_warning_columns")
  unnamed <- c("label,es,RT_n,RT_m,RT_sd,CON_n,CON_m,CON_sd", "A,1,9,5,1,9,4,1")
  expect_refused(read_lines(unnamed), "which arm is the treatment", "file")
  expect_refused(read_lines(c("study,HR,lower", "A,1,0.5")), "`ci.ub`", "file")
})

test_that("ratios with limits become logarithms with variances, in every layout", {
  se <- c(log(1.25 / 0.2), log(8 / 0.5)) / 2 / qnorm(0.975)
  layouts <- list(
    c("study,HR,lower,upper", "A,0.5,0.2,1.25", "B,2,0.5,8"),
    c("study,Adjusted hazard ratio,Lower 95% CI,95% CI high", "A,0.5,0.2,1.25", "B,2,0.5,8"),
    c("study,HR,HR_lci,HR_uci", "A,0.5,0.2,1.25", "B,2,0.5,8"),
    c("study,HR,95% CI", "A,0.5,0.2-1.25", "B,2,[0.5; 8]"),
    c("study;HR (95% CI)", "A;0,5 (0,2 to 1,25)", "B;2 (0,5\u20138)")
  )
  for (lines in layouts) {
    table <- read_lines(lines)
    expect_close(table[c("yi", "vi")], c(log(c(0.5, 2)), se^2))
    expect_identical(quietly(rma_sw(as.data.frame(table)))$measure, "HR")
  }
  expect_match(remarks(read_studies(file_of(layouts[[1]]))), "taken as 95% limits")
  ninety <- read_lines(c("study,MD,90% CI", "A,-1,-3 to 1", "B,-2,-3--1"))
  expect_close(ninety$vi, (2:1 / qnorm(0.95))^2)
  vague <- sub("HR", "estimate", layouts[[1]])
  expect_refused(read_lines(vague), "of a ratio.*ratio = ")
  expect_identical(read_lines(vague, columns = c(ratio = "estimate"))$measure, rep("RATIO", 2))
  expect_refused(read_lines(c("study,OR,lower,upper", "A,0.5,0,2")), '`ci.lb`.*"A"')
})

test_that("titles over blocks of studies are their outcomes, or their subgroups", {
  header <- "study,Ee,Ne,Ec,Nc"
  first <- c("A,1,9,2,9", "B,2,9,3,9")
  stacked <- read_lines(c(
    "Pain,,,,",
    header,
    first,
    "Note: adults,,,,",
    "Sleep,,,,",
    header,
    first
  ))
  expect_identical(stacked$outcome, rep(c("Pain", "Sleep"), each = 2))
  expect_identical(stacked$ci, c(2, 3, 2, 3))
  expect_identical(read_lines(c(header, "Pain", first, "Sleep", first))$outcome, stacked$outcome)
  expect_identical(
    read_lines(c(header, "Old", first, "Young", "C,1,9,2,9"))$subgroup,
    c("Old", "Old", "Young")
  )
  expect_null(
    read_lines(c("Table 1,,,,", header, first, "Table 1 (continued)", header, "C,1,9,2,9"))$outcome
  )
  expect_null(read_lines(c(header, first, "No data", "C,1,9,2,9"))$subgroup)
})

test_that("no row, spread, label or moderator is lost", {
  bare <- read_lines(
    c("A,8,50,12,50", "B,20,120,26,118"),
    columns = c(ai = 2, n1i = 3, ci = 4, n2i = 5)
  )
  expect_identical(c(bare$study, bare$ai), c("A", "B", "8", "20"))
  mixed <- read_lines(c(
    "References,year,n1,m1,sd1,se1,n2,m2,sd2,se2,dose,code",
    "Lee,2001,16,5,2,9,16,4,2,,.5,007",
    "Lee,2004,25,5,,0.6,25,4,,0.4,NR,012"
  ))
  expect_identical(mixed$study, c("Lee 2001", "Lee 2004"))
  expect_close(mixed[c("sd1i", "sd2i")], c(2, 3, 2, 2))
  expect_identical(
    as.list(mixed[c("dose", "code")]),
    list(dose = c(0.5, NA), code = c("007", "012"))
  )
})
