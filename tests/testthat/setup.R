withr::local_options(qsw.threads = 2, .local_envir = teardown_env())
