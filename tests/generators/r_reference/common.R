# Functions that the scripts of several data files use.

# Return the positions at which `mask` is TRUE, counted from 0 as in Python.
positions <- function(mask) {
  # I() makes jsonlite write an array even if there is only one position.
  I(unname(which(mask)) - 1)
}

standard_errors <- function(covariance) {
  sqrt(diag(covariance))
}

# Return settings for robustbase::lmrob. With its defaults, a scale can be right to only 5 digits.
strict_lmrob_control <- function() {
  robustbase::lmrob.control(
    refine.tol = 1e-11, rel.tol = 1e-11, k.max = 5000, max.it = 2000, maxit.scale = 5000
  )
}

# Run a random search with the seeds 1 to 20. Return the fit with the smallest objective, and the
# number of seeds that reached that objective.
best_of_20_seeds <- function(search, objective) {
  fits <- lapply(1:20, function(seed) {
    set.seed(seed)
    search()
  })
  objectives <- vapply(fits, objective, 0)
  best <- which.min(objectives)
  is_as_good <- abs(objectives - objectives[best]) <= 1e-8 * abs(objectives[best])
  list(fit = fits[[best]], n_agreeing = sum(is_as_good))
}

# Return the results of robustbase::covMcd on the matrix `x`, under the names of peers.json.
#
# The reweighted covariance is multiplied by a consistency factor. robustbase 0.95 computes this
# factor for the fraction of rows that were retained, and 0.99 for the fixed fraction 0.975. The
# suffixes _095 and _099 say which factor a result uses. Both can be derived from either version.
describe_mcd <- function(fit, x) {
  cutoff <- qchisq(0.975, ncol(x))
  is_raw_outlier <- mahalanobis(x, fit$raw.center, fit$raw.cov) > cutoff
  factor_095 <- robustbase::.MCDcons(ncol(x), mean(!is_raw_outlier))
  factor_099 <- robustbase::.MCDcons(ncol(x), 0.975)
  # cnp2 holds the consistency factor and the small-sample factor that covMcd applied.
  unscaled_cov <- fit$cov / fit$cnp2[1]
  squared_distances_095 <- mahalanobis(x, fit$center, unscaled_cov * factor_095)
  squared_distances_099 <- mahalanobis(x, fit$center, unscaled_cov * factor_099)
  list(
    h = fit$quan,
    best = sort(fit$best) - 1,
    logdet = log(det(cov(x[fit$best, ]))),
    raw_center = fit$raw.center,
    raw_factors = fit$raw.cnp2,
    raw_outliers = positions(is_raw_outlier),
    center = fit$center,
    cov_095 = unscaled_cov * factor_095,
    factors_095 = c(factor_095, fit$cnp2[2]),
    outliers_095 = positions(squared_distances_095 > cutoff),
    to_099 = factor_099 / factor_095,
    outliers_099 = positions(squared_distances_099 > cutoff),
    d2_first3_099 = squared_distances_099[1:3]
  )
}
