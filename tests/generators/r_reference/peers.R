# peers.json: moving windows, clipping, robust estimates, outlier tests, the MCD and robust fits.
#
# Each method in the file has a function here, which takes a data set and returns its results.

PACKAGES <- c("robustbase", "MASS", "pracma")
PYTHON_METHODS <- c(
  "hampel_pandas_w6", "hampel_pandas_trailing_w5", "hampel_pandas_time_40",
  "hampel_pandas_time_trailing_40", "clip_default", "clip_k2_to_the_end", "clip_madstd",
  "biweight", "gesd_posthocs", "theil_sen"
)
NOT_RESULTS <- c("made_with", "datasets", "call", PYTHON_METHODS)
TOLERANCE <- 1e-14

recompute <- function(stored) {
  recompute_method <- function(method) {
    dataset_names <- names(stored$methods[[method]]$results)
    list(results = lapply(stored$datasets[dataset_names], METHODS[[method]]))
  }
  list(methods = sapply(names(METHODS), recompute_method, simplify = FALSE))
}

observed_values <- function(dataset) {
  as.numeric(dataset$x[!is.na(dataset$x)])
}

as_table <- function(dataset) {
  as.data.frame(dataset[names(dataset) != "source"])
}

# Moving windows and clipping ----

hampel_pracma <- function(dataset, half_width, threshold) {
  filtered <- pracma::hampel(dataset$x, k = half_width, t0 = threshold)
  list(outliers = I(as.numeric(filtered$ind) - 1), replaced_by = I(filtered$y[filtered$ind]))
}

# A Hampel filter with centred windows of 7 values, which are shorter at the ends of the series.
hampel_shrinking <- function(dataset) {
  x <- as.numeric(dataset$x)
  windows <- lapply(seq_along(x), function(i) x[abs(seq_along(x) - i) <= 3])
  medians <- vapply(windows, median, 0, na.rm = TRUE)
  mads <- vapply(windows, mad, 0, constant = 1, na.rm = TRUE)
  is_outlier <- abs(x - medians) > 3 * mads / qnorm(0.75)
  list(median = medians, mad = mads, outliers = positions(is_outlier))
}

# Remove the values over 2.5 standard deviations from the mean, and repeat until there are none.
clip_repeatedly <- function(dataset) {
  retained <- observed_values(dataset)
  repeat {
    bounds <- mean(retained) + c(-2.5, 2.5) * sd(retained)
    is_inside <- retained >= bounds[1] & retained <= bounds[2]
    if (all(is_inside)) break
    retained <- retained[is_inside]
  }
  list(bounds = bounds, n_kept = length(retained), mean = mean(retained), sd = sd(retained))
}

# Skewness, scale and location ----

# This is the default. Setting it silences the message that says so.
options(mc_doScale_quiet = TRUE)

medcouple <- function(dataset) {
  values <- observed_values(dataset)
  list(
    default = robustbase::mc(values),
    reflected = robustbase::mc(values, doReflect = TRUE),
    unreflected = robustbase::mc(values, doReflect = FALSE)
  )
}

adjusted_box_plot <- function(dataset) {
  values <- observed_values(dataset)
  box <- robustbase::adjboxStats(values)
  list(
    hinges = box$stats[c(2, 4)],
    fence = box$fence,
    outliers = positions(dataset$x < box$fence[1] | dataset$x > box$fence[2]),
    fence_reflected = robustbase::adjboxStats(values, doReflect = TRUE)$fence
  )
}

qn_and_sn <- function(dataset) {
  values <- observed_values(dataset)
  list(
    qn = robustbase::Qn(values),
    qn_raw = robustbase::Qn(values, constant = 1, finite.corr = FALSE),
    sn = robustbase::Sn(values),
    sn_raw = robustbase::Sn(values, constant = 1, finite.corr = FALSE)
  )
}

# The first 2 to 16 values, which exercise the small-sample factors.
short_prefixes <- function(dataset) {
  prefixes <- lapply(2:16, function(n) head(observed_values(dataset), n))
  list(
    qn = vapply(prefixes, robustbase::Qn, 0),
    sn = vapply(prefixes, robustbase::Sn, 0),
    mc = vapply(prefixes, robustbase::mc, 0)
  )
}

huber_location <- function(dataset) {
  # MASS refuses a sample whose MAD is zero. The file then holds the error message.
  tryCatch(
    MASS::huber(observed_values(dataset)),
    error = function(error) list(error = conditionMessage(error))
  )
}

tau_estimates <- function(dataset) {
  estimates <- robustbase::scaleTau2(observed_values(dataset), mu.too = TRUE)
  list(location = estimates[1], scale = estimates[2])
}

# Hypothesis tests ----

# The two-sided critical value of Grubbs' statistic for n values, at the level 0.05.
grubbs_critical_value <- function(n) {
  t <- qt(0.05 / (2 * n), n - 2, lower.tail = FALSE)
  (n - 1) * t / sqrt(n * (n - 2 + t^2))
}

grubbs_test <- function(dataset) {
  values <- observed_values(dataset)
  n <- length(values)
  statistic <- max(abs(values - mean(values))) / sd(values)
  # At the largest possible statistic the denominator is zero, and rounding can make it negative.
  denominator <- max(0, (n - 1)^2 - n * statistic^2)
  t <- sqrt(n * (n - 2) * statistic^2 / denominator)
  pvalue <- min(1, 2 * n * pt(t, n - 2, lower.tail = FALSE))
  list(G = statistic, critical = grubbs_critical_value(n), p = pvalue)
}

# Rosner's generalised ESD test, which computes Grubbs' statistic again after each removal.
generalised_esd_test <- function(dataset) {
  remaining <- dataset$x
  max_outliers <- min(10, (length(observed_values(dataset)) - 1) %/% 2)
  statistics <- numeric()
  critical_values <- numeric()
  removed <- numeric()
  for (step in seq_len(max_outliers)) {
    spread <- sd(remaining, na.rm = TRUE)
    if (spread == 0) break
    deviations <- abs(remaining - mean(remaining, na.rm = TRUE))
    farthest <- which.max(deviations)
    statistics[step] <- deviations[farthest] / spread
    critical_values[step] <- grubbs_critical_value(sum(!is.na(remaining)))
    removed[step] <- farthest - 1
    remaining[farthest] <- NA
  }
  list(
    max_outliers = max_outliers,
    R = I(statistics),
    critical = I(critical_values),
    order = I(removed),
    n_outliers = max(0, which(statistics > critical_values))
  )
}

kendall_trend <- function(dataset) {
  times <- if (is.null(dataset[["t"]])) seq_along(dataset$x) else dataset[["t"]]
  test <- cor.test(times, dataset$x, method = "kendall", exact = FALSE, continuity = TRUE)
  list(tau_b = test$estimate, z = test$statistic, p = test$p.value)
}

# The minimum covariance determinant (MCD) and robust regression ----

mcd_deterministic <- function(dataset, alpha) {
  x <- as.matrix(as_table(dataset))
  describe_mcd(robustbase::covMcd(x, nsamp = "deterministic", alpha = alpha), x)
}

mcd_random_search <- function(dataset) {
  x <- as.matrix(as_table(dataset))
  best <- best_of_20_seeds(function() robustbase::covMcd(x), function(fit) fit$crit)
  c(describe_mcd(best$fit, x), seeds_agreeing = best$n_agreeing)
}

huber_regression <- function(dataset) {
  fit <- MASS::rlm(y ~ ., as_table(dataset), acc = 1e-12, maxit = 2000)
  list(
    coef = coef(fit),
    se = coef(summary(fit))[, "Std. Error"],
    scale = fit$s,
    iterations = length(fit$conv),
    converged = fit$converged
  )
}

mm_regression <- function(dataset) {
  data <- as_table(dataset)
  # Among fits with the same scale, prefer one whose initial S-estimate has residuals that match
  # its coefficients.
  penalised_scale <- function(fit) {
    residuals <- data$y - model.matrix(fit) %*% fit$init.S$coefficients
    is_inconsistent <- max(abs(fit$init.S$residuals - residuals)) > 1e-7 * fit$scale
    if (is_inconsistent) fit$scale * (1 + 1e-9) else fit$scale
  }
  search <- function() robustbase::lmrob(y ~ ., data, control = strict_lmrob_control())
  best <- best_of_20_seeds(search, penalised_scale)
  fit <- best$fit
  list(
    coef = coef(fit),
    se = standard_errors(vcov(fit)),
    scale = fit$scale,
    s_coef = fit$init.S$coefficients,
    zero_weight = positions(fit$rweights == 0),
    converged = fit$converged,
    seeds_agreeing = best$n_agreeing
  )
}

METHODS <- list(
  hampel_pracma_half3 = function(dataset) hampel_pracma(dataset, half_width = 3, threshold = 3),
  hampel_pracma_half5_k2 = function(dataset) hampel_pracma(dataset, half_width = 5, threshold = 2),
  hampel_shrink_w7 = hampel_shrinking,
  clip_mean_ddof1_k2.5 = clip_repeatedly,
  medcouple = medcouple,
  adjbox = adjusted_box_plot,
  qn_sn = qn_and_sn,
  prefixes_2_to_16 = short_prefixes,
  huber_mass = huber_location,
  tau = tau_estimates,
  grubbs = grubbs_test,
  gesd = generalised_esd_test,
  kendall_trend = kendall_trend,
  mcd_deterministic = function(dataset) mcd_deterministic(dataset, alpha = 0.5),
  mcd_deterministic_075 = function(dataset) mcd_deterministic(dataset, alpha = 0.75),
  mcd_fast_best_of_20 = mcd_random_search,
  rlm_huber_converged = huber_regression,
  lmrob_mm_best_of_20 = mm_regression
)
