# Shared by the scripts that freeze R's answers. Run each from the repository's root.

folder <- "tests/reference"

# Write a data set and read it back, so that R and the tests see the very same numbers.
freeze_data <- function(data, name) {
  path <- file.path(folder, paste0(name, ".csv"))
  write.csv(data, path, row.names = FALSE, quote = FALSE)
  read.csv(path, stringsAsFactors = TRUE)
}

freeze_answers <- function(answers, name, packages) {
  versions <- lapply(setNames(nm = c("base", packages)), function(p) format(packageVersion(p)))
  json <- jsonlite::toJSON(
    c(list(versions = versions), answers), digits = I(16), auto_unbox = TRUE, na = "null"
  )
  writeLines(json, file.path(folder, paste0(name, ".json")))
}
