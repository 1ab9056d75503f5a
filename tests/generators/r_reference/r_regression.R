# r_regression.json: linear and logistic fits, their influence measures, and Firth's correction.

PACKAGES <- c("sandwich", "brglm2")
NOT_RESULTS <- c("made_with", "source", "data", "y", "x", "weights", "separated")
TOLERANCE <- 1e-14 # The file has 15 significant digits.

recompute <- function(stored) {
  list(
    linear = lapply(stored$linear, recompute_linear),
    logistic = lapply(stored$logistic, recompute_logistic)
  )
}

recompute_linear <- function(case) {
  data <- as.data.frame(case$data)
  row_weights <- if (!is.null(case$weights)) data[[case$weights]]
  fit <- lm(reformulate(case$x, case$y), data, weights = row_weights)
  list(
    estimate = coef(fit),
    std_error = standard_errors(vcov(fit)),
    std_error_hc3 = standard_errors(sandwich::vcovHC(fit, type = "HC3")),
    leverage = hatvalues(fit),
    standardized = rstandard(fit),
    studentized = rstudent(fit),
    cooks_d = cooks.distance(fit),
    dffits = dffits(fit),
    covratio = covratio(fit),
    dfbetas = dfbetas(fit)
  )
}

recompute_logistic <- function(case) {
  data <- as.data.frame(case$data)
  formula <- reformulate(case$x, case$y)
  # In logistic regression, reducing the mean bias is Firth's correction.
  firth <- glm(
    formula, binomial, data,
    method = brglm2::brglmFit, type = "AS_mean", epsilon = 1e-12, maxit = 1000
  )
  results <- list(firth_estimate = coef(firth), firth_std_error = standard_errors(vcov(firth)))
  if (case$separated) {
    # Separated data have no maximum likelihood estimate.
    return(results)
  }
  fit <- glm(formula, binomial, data, epsilon = 1e-14, maxit = 100)
  c(results, list(
    estimate = coef(fit),
    leverage = hatvalues(fit),
    cooks_d = cooks.distance(fit),
    standardized = rstandard(fit, type = "pearson")
  ))
}
