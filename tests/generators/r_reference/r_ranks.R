# r_ranks.json: rank tests, Hodges-Lehmann estimates and correlations.

PACKAGES <- character()
NOT_RESULTS <- c("made_with", "source", "x", "y", "mu", "exact")
TOLERANCE <- 1e-14 # The file has 15 significant digits.

recompute <- function(stored) {
  list(
    one_sample = lapply(stored$one_sample, recompute_one_sample),
    two_sample = lapply(stored$two_sample, recompute_two_samples),
    correlation = lapply(stored$correlation, recompute_correlation)
  )
}

# Return the p-value of `test` for each alternative hypothesis.
pvalues <- function(test) {
  alternatives <- c("two.sided", "less", "greater")
  sapply(alternatives, function(side) test(alternative = side)$p.value, simplify = FALSE)
}

recompute_one_sample <- function(case) {
  x <- case$x
  signed_rank_test <- function(...) wilcox.test(x, mu = case$mu, exact = case$exact, ...)
  sign_test <- function(...) binom.test(sum(x > case$mu), sum(x != case$mu), ...)
  # With ties, wilcox.test only approximates the estimate, so it is computed from its definition.
  pair_means <- outer(x, x, "+") / 2
  list(
    statistic = signed_rank_test()$statistic,
    pvalue = pvalues(signed_rank_test),
    hodges_lehmann = median(pair_means[upper.tri(pair_means, diag = TRUE)]),
    ci95 = if (case$exact) signed_rank_test(conf.int = TRUE)$conf.int,
    sign_statistic = sign_test()$statistic,
    sign_pvalue = pvalues(sign_test)
  )
}

recompute_two_samples <- function(case) {
  x <- case$x
  y <- case$y
  rank_sum_test <- function(...) wilcox.test(x, y, exact = case$exact, ...)
  ansari_test <- function(...) ansari.test(x, y, exact = case$exact, ...)
  list(
    u = rank_sum_test()$statistic,
    rank_sum = sum(rank(c(x, y))[seq_along(x)]),
    pvalue = pvalues(rank_sum_test),
    shift = median(outer(x, y, "-")),
    ci95 = if (case$exact) rank_sum_test(conf.int = TRUE)$conf.int,
    ansari_statistic = ansari_test()$statistic,
    ansari_pvalue = pvalues(ansari_test)
  )
}

recompute_correlation <- function(case) {
  correlate <- function(method) {
    test <- cor.test(case$x, case$y, method = method, exact = FALSE)
    list(estimate = test$estimate, pvalue = test$p.value)
  }
  sapply(c("pearson", "kendall", "spearman"), correlate, simplify = FALSE)
}
