# r_samples.json: quartiles, Tukey's fences, MAD z-scores and trimmed means.

PACKAGES <- character()
NOT_RESULTS <- c("made_with", "source", "x", "k")
TOLERANCE <- 1e-14 # The file has 15 significant digits.

recompute <- function(stored) {
  list(samples = lapply(stored$samples, recompute_sample))
}

recompute_sample <- function(sample) {
  values <- sample$x[!is.na(sample$x)]
  list(
    describe = lapply(sample$describe, function(case) describe_fences(values, case$k)),
    mad_z = qnorm(0.75) * (sample$x - median(values)) / mad(values, constant = 1),
    trimmed_mean_10pct = mean(values, trim = 0.1),
    hinges = fivenum(values)[c(2, 4)]
  )
}

# Describe the values before and after removing those over k IQRs outside the quartiles.
describe_fences <- function(values, k) {
  q1 <- quantile(values, 0.25)
  q3 <- quantile(values, 0.75)
  lower <- q1 - k * (q3 - q1)
  upper <- q3 + k * (q3 - q1)
  retained <- values[values >= lower & values <= upper]
  list(
    count = length(values),
    min = min(values),
    q1 = q1,
    median = median(values),
    q3 = q3,
    max = max(values),
    lower = lower,
    upper = upper,
    n_removed = length(values) - length(retained),
    mean_robust = mean(retained),
    std_robust = sd(retained)
  )
}
