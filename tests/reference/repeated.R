# Freezes repeated-measures analyses from car, afex, emmeans and aov, on simulated data.
source("tests/reference/common.R")
suppressMessages({library(car); library(afex); library(emmeans)})
options(contrasts = c("contr.sum", "contr.poly"))
set.seed(11)

n <- 24
phases <- c("pre", "post", "later")
hours <- c(0, 1, 3, 7)
idata <- data.frame(
  phase = factor(rep(phases, each = 4), phases), hour = factor(rep(hours, 3))
)
drug <- rep(c("a", "b", "c"), c(7, 9, 8))
walk <- t(apply(matrix(rnorm(n * 12), n), 1, cumsum))
y <- 20 + 2 * rnorm(n) + 0.6 * walk + matrix(rnorm(n * 12), n) +
  outer(match(drug, c("a", "b", "c")), rep(hours, 3) / 8) + rep(c(0, 1, 0.5), each = 4 * n)
colnames(y) <- paste0(idata$phase, idata$hour)
d <- freeze_data(data.frame(
  id = 1:n, drug, sex = sample(rep(c("f", "m"), c(13, 11))), age = round(runif(n, 20, 60), 1),
  diet = rep(c("x", "y"), each = 12), cage = paste0("k", rep(1:8, each = 3)),
  w = round(runif(n, 0.5, 2), 2), round(y, 2)
), "repeated")
Y <- as.matrix(d[colnames(y)])
long <- data.frame(d[rep(1:n, 12), 1:7], idata[rep(1:12, each = n), ], y = c(Y), row.names = NULL)
long$id <- factor(long$id)

by_row <- function(table) lapply(setNames(nm = rownames(table)), function(r) unname(unlist(table[r, ])))
pillai <- function(a) lapply(setNames(nm = a$terms), function(term) {
  roots <- Re(eigen(solve(a$SSPE[[term]], a$SSP[[term]]))$values)
  car:::Pillai(roots, a$df[[term]], a$error.df)
})
from_car <- function(fit, type) {
  a <- Anova(fit, idata = idata, idesign = ~ phase * hour, type = type)
  s <- suppressWarnings(summary(a, multivariate = FALSE))
  list(
    pillai = pillai(a), univariate = by_row(unclass(s$univariate.tests)),
    mauchly = by_row(unclass(s$sphericity.tests)), corrections = by_row(s$pval.adjustments)
  )
}
answers <- list(car = list(
  factorial2 = from_car(lm(Y ~ drug * sex, d), 2), factorial3 = from_car(lm(Y ~ drug * sex, d), 3),
  covariate2 = from_car(lm(Y ~ drug + age, d), 2), covariate3 = from_car(lm(Y ~ drug + age, d), 3),
  weighted3 = from_car(lm(Y ~ drug, d, weights = w), 3), alone3 = from_car(lm(Y ~ 1, d), 3)
))

# Given the contrasts themselves, R's Mauchly test uses their number throughout, as Box's series does.
unit <- function(k) matrix(1 / sqrt(k), k)
contrasts <- list(
  phase = contr.poly(3) %x% unit(4), hour = unit(3) %x% contr.poly(4),
  `phase:hour` = contr.poly(3) %x% contr.poly(4)
)
answers$mauchly <- lapply(contrasts, function(M) mauchly.test(lm(Y %*% M ~ drug * sex, d))$p.value)

# The three phases stand in for three measures, each taken at four hours.
blocks <- list(mean = diag(3) %x% unit(4), hour = diag(3) %x% contr.poly(4))
blocks <- lapply(blocks, function(M) `colnames<-`(M, seq_len(ncol(M))))
answers$doubly <- pillai(Anova(lm(Y ~ drug, d), imatrix = blocks, type = 3))

ez <- suppressMessages(aov_ez("id", "y", long, between = c("drug", "sex"), within = c("phase", "hour")))
answers$afex <- by_row(as.data.frame(anova(ez, es = "pes", correction = "GG")))

fit <- lm(Y ~ drug * sex + age, d)
grid <- ref_grid(fit, mult.levs = list(hour = hours, phase = phases))
means <- function(...) suppressMessages(emmeans(grid, ...))
columns <- function(x, names) unname(as.matrix(as.data.frame(summary(x, infer = TRUE))[names]))
compared <- c("estimate", "SE", "df", "lower.CL", "upper.CL", "p.value")
answers$emmeans <- list(
  cells = columns(means(c("hour", "drug")), c("emmean", "SE", "df", "lower.CL", "upper.CL")),
  hour = columns(pairs(means("hour"), adjust = "bonferroni"), compared),
  hour_by_drug = columns(pairs(means("hour", by = "drug"), adjust = "tukey"), compared),
  phase_by_hour = columns(pairs(means("phase", by = "hour"), adjust = "none"), compared),
  drug_by_phase = columns(pairs(means("drug", by = "phase"), adjust = "tukey"), compared),
  dunnett = columns(contrast(means("phase"), "trt.vs.ctrl", adjust = "mvt"), compared)
)

trends <- Y %*% (unit(3) %x% contr.poly(4, scores = hours))
answers$trends <- lapply(1:3, function(j) {
  by_row(as.data.frame(Anova(lm(trends[, j] ~ drug * sex, d), type = 3))[c(1, 2, 4), ])
})

strata <- summary(aov(y ~ diet * hour + Error(cage / hour), subset(long, phase == "pre")))
tables <- do.call(rbind, unname(lapply(strata[1:2], function(s) as.data.frame(s[[1]]))))
rownames(tables) <- trimws(rownames(tables))
answers$cages <- by_row(tables[c("diet", "hour", "diet:hour"), ])

freeze_answers(answers, "repeated", c("car", "afex", "emmeans"))
