# r_glm.json: generalised linear models, their influence measures and sandwich standard errors.

PACKAGES <- "sandwich"
NOT_RESULTS <- c(
  "made_with", "name", "credit", "columns", "y", "x", "family", "offset", "trials", "cluster"
)
# The file has 12 significant digits. The studentized residuals of gamma_trees differ by up to
# 7e-11, and all other results by less than 1e-11.
TOLERANCE <- 1e-10

recompute <- function(stored) {
  list(cases = lapply(stored$cases, function(case) list(results = recompute_case(case))))
}

fit_model <- function(case) {
  data <- as.data.frame(case$columns)
  terms <- case$x
  if (!is.null(case$offset)) {
    terms <- c(terms, sprintf("offset(%s)", case$offset))
  }
  response <- case$y
  if (!is.null(case$trials)) {
    # glm takes a binomial response as two columns: successes and failures.
    response <- sprintf("cbind(%s, %s - %s)", case$y, case$trials, case$y)
  }
  formula <- reformulate(terms, str2lang(response))
  if (case$family == "gaussian") {
    return(lm(formula, data))
  }
  family <- switch(case$family,
    poisson = poisson(),
    quasipoisson = quasipoisson(),
    binomial = binomial(),
    gamma = Gamma(link = "log")
  )
  # glm stops when the deviance stops changing, which can be while the coefficients are right to
  # only 7 digits. Each restart from the last coefficients forces at least one more iteration.
  fit <- glm(formula, family, data, epsilon = 1e-14, maxit = 100)
  for (restart in 1:30) {
    fit <- glm(formula, family, data, start = coef(fit), epsilon = 1e-14, maxit = 100)
  }
  fit
}

recompute_case <- function(case) {
  fit <- fit_model(case)
  coefficient_table <- coef(summary(fit))
  standardized <- if (inherits(fit, "glm")) rstandard(fit, type = "pearson") else rstandard(fit)
  results <- list(
    coefficients = coefficient_table[, 1],
    std_errors = coefficient_table[, 2],
    pvalues = coefficient_table[, 4],
    hatvalues = hatvalues(fit),
    rstandard_pearson = standardized,
    rstudent = rstudent(fit),
    cooks_distance = cooks.distance(fit),
    se_HC0 = standard_errors(sandwich::vcovHC(fit, type = "HC0")),
    se_HC1 = standard_errors(sandwich::vcovHC(fit, type = "HC1")),
    se_HC3 = standard_errors(sandwich::vcovHC(fit, type = "HC3"))
  )
  if (!is.null(case$cluster)) {
    clusters <- case$columns[[case$cluster]]
    results$se_cluster <- standard_errors(sandwich::vcovCL(fit, clusters, type = "HC1"))
  }
  # Only the time series have Newey-West standard errors.
  if ("se_newey_west_lag3" %in% names(case$results)) {
    covariance <- sandwich::NeweyWest(fit, lag = 3, prewhite = FALSE, adjust = TRUE)
    results$se_newey_west_lag3 <- standard_errors(covariance)
  }
  results
}
