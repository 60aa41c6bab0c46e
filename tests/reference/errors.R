# Tests within Error() strata, from stats::manova.
source("tests/reference/common.R")
set.seed(2)
d <- expand.grid(s = paste0("s", 1:2), n = paste0("n", 1:3), v = paste0("v", 1:3), block = paste0("B", 1:6))
d$x <- round(rnorm(nrow(d), 5), 2)
# Each block is split in halves that confound one contrast of the n by s interaction.
d$half <- paste0(d$block, ifelse((d$n == "n1") == (d$s == "s1"), "p", "q"))
shared <- function(..., sd) rnorm(1000, sd = sd)[interaction(...)]
for (y in c("y1", "y2")) {
  d[[y]] <- round(with(d, 20 + shared(block, sd = 3) + shared(block, v, sd = 2) +
    shared(block, v, n, sd = 1) + shared(n, sd = 1) + 0.5 * x + rnorm(nrow(d))), 3)
}
d <- freeze_data(d, "errors")

analyse <- function(right, dropped = integer()) {
  rows <- d[setdiff(seq_len(nrow(d)), dropped), ]
  strata <- suppressWarnings(manova(as.formula(paste("cbind(y1, y2) ~", right)), rows))
  lines <- list()
  for (name in setdiff(names(strata), "(Intercept)")) {
    stratum <- strata[[name]]
    if (stratum$rank == 0) next
    labels <- c("(Intercept)", labels(terms(stratum)))[1 + stratum$assign[stratum$qr$pivot[seq_len(stratum$rank)]]]
    for (term in unique(labels)) {
      effects <- stratum$effects[which(labels == term), , drop = FALSE]
      stats <- if (stratum$df.residual >= 2) summary(stratum)$stats
      lines[[length(lines) + 1]] <- list(
        term = term, stratum = name, df = nrow(effects), df_error = stratum$df.residual,
        H = unname(crossprod(effects)), E = unname(crossprod(stratum$residuals)),
        pillai = if (!is.null(stats)) unname(stats[trimws(rownames(stats)) == term, -1]) else NA
      )
    }
  }
  list(right = right, dropped = I(dropped), lines = lines)
}

freeze_answers(list(cases = list(
  analyse("v * n + Error(block/v)"),
  analyse("v * n * s + Error(block/v/n)"),
  analyse("v * n + Error(block/(v + n))"),
  analyse("v * n + Error(block/(v * n))"),
  analyse("n * s + v + Error(half)"),
  analyse("x + v * n + Error(block/v)"),
  analyse("v * n + Error(block/v)", c(3, 40, 41, 77))
)), "errors", c())
