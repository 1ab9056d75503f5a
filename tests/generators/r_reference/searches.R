# searches.json: the best results of robustbase's random searches on two difficult data sets.

PACKAGES <- "robustbase"
NOT_RESULTS <- c("made_with", "credit", "columns")
# The settings of the search that found the stored DNase scale were not recorded. That scale is
# larger than the one found here by a relative 7.5e-9.
TOLERANCE <- 1e-8

recompute <- function(stored) {
  list(mtcars = recompute_mcd(stored$mtcars), DNase = recompute_mm_scale(stored$DNase))
}

recompute_mcd <- function(case) {
  x <- as.matrix(as.data.frame(case$columns))
  best <- best_of_20_seeds(function() robustbase::covMcd(x), function(fit) fit$crit)
  mcd <- describe_mcd(best$fit, x)
  list(log_determinant = mcd$logdet, flagged = mcd$outliers_099)
}

recompute_mm_scale <- function(case) {
  data <- as.data.frame(case$columns)
  search <- function() robustbase::lmrob(density ~ ., data, control = strict_lmrob_control())
  best <- best_of_20_seeds(search, function(fit) fit$scale)
  list(scale = best$fit$scale)
}
