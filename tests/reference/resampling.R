# PERMANOVA and tests of dispersion from vegan, on simulated counts of species.
source("tests/reference/common.R")
suppressMessages(library(vegan))
set.seed(7)
n <- 42
d <- data.frame(
  a = sample(paste0("a", 1:3), n, TRUE), b = sample(paste0("b", 1:2), n, TRUE),
  x = round(rnorm(n), 2), block = paste0("k", rep(1:6, 7))
)
species <- paste0("s", 1:6)
for (s in species) {
  effect <- rnorm(3, sd = 0.25)[factor(d$a)] + rnorm(6, sd = 0.3)[factor(d$block)]
  d[[s]] <- rnbinom(n, size = 2, mu = exp(1 + effect + rnorm(1, sd = 0.2) * d$x))
}
d <- freeze_data(d, "resampling_counts")
y <- d[species]
distances <- list(
  braycurtis = vegdist(y), euclidean = dist(y), cityblock = dist(y, "manhattan"),
  jaccard = vegdist(y, "jaccard", binary = TRUE)
)

adonis <- function(right, distance, by, permutations = 2, data = d) {
  table <- adonis2(as.formula(paste("distance ~", right)), data, permutations, by = by)
  k <- nrow(table)
  list(terms = I(rownames(table)[1:(k - 2)]), table = unname(as.matrix(table[1:(k - 2), ])),
       residual = table$SumOfSqs[k - 1], total = table$SumOfSqs[k])
}

# Without interactions, vegan's marginal tests are Types II and III.
cases <- list(list("a", 1), list("x + a * b", 1), list("b * x + a", 1), list("a + b + x", 2),
              list("a + b + x", 3))
tables <- list()
for (metric in names(distances)) for (case in cases) {
  answer <- adonis(case[[1]], distances[[metric]], if (case[[2]] == 1) "terms" else "margin")
  answer$table <- answer$table[, 1:4, drop = FALSE]
  tables[[length(tables) + 1]] <- c(list(metric = metric, right = case[[1]], ss_type = case[[2]]), answer)
}

bray <- distances$braycurtis
sampled <- list(
  free = adonis("a", bray, "terms", 19999),
  strata = adonis("a", bray, "terms", how(nperm = 19999, blocks = d$block)),
  marginal = adonis("a + b + x", bray, "margin", 19999)
)

# All 5,040 orders of seven rows.
few <- droplevels(d[1:7, ])
complete <- adonis("a", vegdist(y[1:7, ]), "terms", allPerms(7), few)

pairs <- lapply(combn(levels(d$a), 2, simplify = FALSE), function(pair) {
  rows <- d$a %in% pair
  adonis("a + b", vegdist(y[rows, ]), "margin", data = droplevels(d[rows, ]))$table[1, 1:4]
})

dispersions <- list()
for (metric in c("braycurtis", "euclidean")) for (type in c("median", "centroid")) {
  for (adjust in c(FALSE, TRUE)) {
    fit <- betadisper(distances[[metric]], d$a, type = type, bias.adjust = adjust)
    dispersions[[length(dispersions) + 1]] <- list(
      metric = metric, center = type, bias_adjust = adjust, distances = unname(fit$distances),
      F = anova(fit)$F[1], p_value = permutest(fit, permutations = 9999)$tab[1, "Pr(>F)"]
    )
  }
}

freeze_answers(
  list(tables = tables, sampled = sampled, complete = complete, pairs = pairs, dispersions = dispersions),
  "resampling", "vegan"
)
