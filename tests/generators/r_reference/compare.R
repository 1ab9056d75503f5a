# Compare recomputed results with stored results, and print the outcome.

# Return a data frame with a row for each stored result (a scalar, vector or matrix).
#
# The walk follows the stored keys, so a stored result that was not recomputed is a mismatch. Only
# the keys in `not_results` are skipped.
compare_nested <- function(stored, recomputed, not_results, path = character()) {
  # jsonlite reads an empty array as an empty list, which is one result and not a container.
  is_container <- is.list(stored) && length(stored) > 0
  if (!is_container) {
    return(data.frame(
      group = paste(head(path, min(2, length(path) - 1)), collapse = "/"),
      path = paste(path, collapse = "/"),
      n_values = length(stored),
      difference = relative_difference(stored, recomputed)
    ))
  }
  keys <- if (is.null(names(stored))) seq_along(stored) else setdiff(names(stored), not_results)
  rows <- lapply(keys, function(key) {
    compare_nested(stored[[key]], recomputed[[key]], not_results, c(path, key))
  })
  do.call(rbind, rows)
}

# Return the largest relative difference between elements, or Inf if the results are not comparable.
relative_difference <- function(stored, recomputed) {
  if (is.null(stored) != is.null(recomputed) || length(stored) != length(recomputed)) {
    return(Inf)
  }
  if (length(stored) == 0) {
    return(0)
  }
  stored <- as.vector(stored)
  recomputed <- as.vector(recomputed)
  if (!is.numeric(stored)) {
    return(if (identical(stored, recomputed)) 0 else Inf)
  }
  if (any(is.na(stored) != is.na(recomputed))) {
    return(Inf)
  }
  # Equal elements are left out, so that two zeros do not give 0 / 0.
  unequal <- which(stored != recomputed)
  max(0, abs(recomputed[unequal] / stored[unequal] - 1))
}

# Print a line for each case or method and for each mismatch. Return the number of mismatches.
print_comparison <- function(comparison, tolerance) {
  for (group in unique(comparison$group)) {
    rows <- comparison[comparison$group == group, ]
    mismatches <- rows[rows$difference > tolerance, ]
    cat(sprintf(
      "  %-8s %-32s %5d values, largest relative difference %.1e\n",
      if (nrow(mismatches) == 0) "agrees" else "MISMATCH",
      group, sum(rows$n_values), max(rows$difference)
    ))
    cat(sprintf("             %s: %.1e\n", mismatches$path, mismatches$difference), sep = "")
  }
  cat(sprintf("  %d values compared, with tolerance %.0e\n", sum(comparison$n_values), tolerance))
  sum(comparison$difference > tolerance)
}
