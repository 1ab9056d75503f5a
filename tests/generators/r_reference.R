# Recompute the R reference values in tests/data, and compare them with the stored values.
#
#   Rscript tests/generators/r_reference.R [--write FOLDER] [FILE.json ...]
#
# Without file names, all files are checked. With --write, the recomputed values are also saved in
# FOLDER. The exit status is 1 if a value differs. tests/data/README.md lists the R packages that
# are needed and the values that are not covered.
#
# The folder r_reference/ has one script for each data file. Each defines:
#
#   recompute(stored)  returns the results, nested and named as they are in the data file
#   NOT_RESULTS        the keys of the data file that hold inputs or descriptions
#   TOLERANCE          the largest relative difference that counts as agreement
#   PACKAGES           the R packages that it calls

DATA_FILES <- c(
  "r_samples.json", "r_ranks.json", "r_regression.json", "r_glm.json", "peers.json", "searches.json"
)

script_folder <- function() {
  argument <- grep("^--file=", commandArgs(), value = TRUE)
  path <- sub("^--file=", "", argument)
  # Rscript encodes a space in the path as "~+~".
  dirname(normalizePath(gsub("~+~", " ", path, fixed = TRUE)))
}

parse_arguments <- function(arguments) {
  output_folder <- NULL
  flag <- match("--write", arguments)
  if (!is.na(flag)) {
    output_folder <- arguments[flag + 1]
    if (is.na(output_folder)) {
      stop("--write needs the name of a folder.", call. = FALSE)
    }
    arguments <- arguments[-c(flag, flag + 1)]
  }
  unknown <- setdiff(arguments, DATA_FILES)
  if (length(unknown) > 0) {
    stop("Unknown argument ", unknown[1], ". The files are ", toString(DATA_FILES), call. = FALSE)
  }
  files <- if (length(arguments) > 0) arguments else DATA_FILES
  list(files = files, output_folder = output_folder)
}

# Check one data file, print the outcome, and return the number of mismatches.
check_file <- function(file, output_folder) {
  recipe <- new.env()
  sys.source(file.path(RECIPE_FOLDER, sub("json$", "R", file)), recipe)
  stored <- jsonlite::read_json(
    file.path(DATA_FOLDER, file),
    simplifyVector = TRUE, simplifyDataFrame = FALSE
  )
  recomputed <- recipe$recompute(stored)
  versions <- describe_versions(recipe$PACKAGES)

  comparison <- compare_nested(stored, recomputed, recipe$NOT_RESULTS)
  cat(sprintf("\n%s (%s)\n", file, versions))
  n_mismatches <- print_comparison(comparison, recipe$TOLERANCE)

  if (!is.null(output_folder)) {
    jsonlite::write_json(
      c(list(made_with = versions), recomputed),
      file.path(output_folder, file),
      auto_unbox = TRUE, digits = I(17), na = "null", null = "null", pretty = TRUE
    )
  }
  n_mismatches
}

describe_versions <- function(packages) {
  versions <- vapply(packages, function(package) format(packageVersion(package)), "")
  toString(c(paste("R", getRversion()), paste(packages, versions)))
}

RECIPE_FOLDER <- file.path(script_folder(), "r_reference")
DATA_FOLDER <- normalizePath(file.path(script_folder(), "..", "data"))
source(file.path(RECIPE_FOLDER, "compare.R"))
source(file.path(RECIPE_FOLDER, "common.R"))

request <- parse_arguments(commandArgs(trailingOnly = TRUE))
if (!is.null(request$output_folder)) {
  dir.create(request$output_folder, showWarnings = FALSE, recursive = TRUE)
  if (normalizePath(request$output_folder) == DATA_FOLDER) {
    stop("The written files hold no inputs, so they must not replace tests/data.", call. = FALSE)
  }
}

n_mismatches <- sum(vapply(request$files, check_file, 0, request$output_folder))
if (n_mismatches > 0) {
  cat(sprintf("\n%d results differ from the stored values.\n", n_mismatches))
  quit(status = 1)
}
cat("\nAll recomputed values agree with the stored values.\n")
