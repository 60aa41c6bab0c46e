# Checks of assumptions and Welch's tests, from stats, car and rstatix.
source("tests/reference/common.R")
d <- read.csv(file.path(folder, "unbalanced.csv"), stringsAsFactors = TRUE)
d$cell <- interaction(d$a, d$b)
responses <- setNames(nm = c("y1", "y2", "y3"))
y <- as.matrix(d[responses])

welch <- function(values) {
  test <- oneway.test(values ~ d$a)
  unname(c(test$statistic, test$parameter, test$p.value))
}

levene <- function(values, group, center) {
  test <- car::leveneTest(values, group, center = center)
  c(test[1, "F value"], test$Df, test[1, "Pr(>F)"])
}

spreads <- function(values, group) {
  box <- rstatix::box_m(values, group)
  list(
    box_m = unname(c(box$statistic, box$parameter, box$p.value)),
    mean = lapply(responses, function(r) levene(values[, r], group, mean)),
    median = lapply(responses, function(r) levene(values[, r], group, median))
  )
}

# The Wald statistic of each Type III term, with every cell's own variance: HC2 in a full factorial.
wald <- function(response) {
  model <- lm(d[[response]] ~ a * b, d, contrasts = list(a = contr.sum, b = contr.sum))
  table <- car::Anova(model, type = 3, white.adjust = "hc2")[c("a", "b", "a:b"), ]
  table$F * table$Df
}

ancova <- lm(y ~ a + x, d)
weighted <- lm(y ~ a + x, d, weights = w)
scaled <- residuals(weighted) * sqrt(d$w)
vif <- function(r) {
  others <- paste(setdiff(responses, r), collapse = " + ")
  full <- lm(as.formula(paste(r, "~ a + x +", others)), d)
  deviance(lm(d[[r]] ~ a + x, d)) / deviance(full)
}

freeze_answers(list(
  welch = lapply(d[responses], welch),
  wald = wald("y1"),
  spreads = list(a = spreads(y, d$a), `a*b` = spreads(y, d$cell),
                 `a + x` = spreads(residuals(ancova), d$a)),
  distances = unname(mahalanobis(scaled, 0 * y[1, ], crossprod(scaled) / df.residual(weighted))),
  vif = unname(sapply(responses, vif))
), "checks", c("car", "rstatix"))
