# Marginal means, contrasts and multiple comparisons, by emmeans, car, multcomp and TukeyHSD.

source("tests/reference/common.R")
suppressMessages({library(emmeans); library(car); library(multcomp); library(lmerTest)})
emm_options(lmer.df = "satterthwaite", msg.interaction = FALSE)
set.seed(31)

# A simulated unbalanced factorial, with a covariate that differs among the levels of a.
n <- 70
d <- data.frame(a = sample(paste0("a", 1:5), n, TRUE, c(3, 2, 2, 3, 4)), b = sample(paste0("b", 1:2), n, TRUE))
level <- as.integer(factor(d$a))
d$dose <- c(0, 10, 50, 120, 200)[level]
d$x <- round(rnorm(n, 5 + c(0, 2, -1, 1, 3)[level]), 2)
d$w <- round(runif(n, 0.5, 3), 2)
d$y1 <- round(10 + 0.5 * level + 0.6 * d$x + rnorm(n) * (0.6 + level / 4), 2)
d$y2 <- round(6 + (d$b == "b2") * level / 3 + 0.3 * d$y1 + rnorm(n), 2)
d$y3 <- round(exp(1 + level / 8 + rnorm(n) / 3), 2)
d <- freeze_data(d, "groups_factorial")

means <- function(grid, ...) {
  s <- summary(grid, infer = c(TRUE, FALSE), ...)
  at <- which(names(s) == "SE")
  unname(as.matrix(s[(at - 1):(at + 3)]))
}
differences <- function(grid, adjust = "tukey") {
  s <- summary(pairs(grid, adjust = adjust), infer = TRUE)
  unname(as.matrix(s[c("estimate", "SE", "df", "lower.CL", "upper.CL", "p.value")]))
}
products <- function(h) list(H = unname(h$SSPH), E = unname(h$SSPE), df = h$df)

one <- lm(y1 ~ a * b + x, d, weights = w)
all <- lm(cbind(y1, y2, y3) ~ a * b + x, d)
grid <- emmeans(one, "a")
adjusts <- c(tukey = "tukey", lsd = "none", bonferroni = "bonferroni", holm = "holm", scheffe = "scheffe")
hotelling <- function(grid) {
  s <- mvcontrast(grid, "pairwise", mult.name = "rep.meas", adjust = "holm")
  unname(as.matrix(s[c("T.square", "F.ratio", "df1", "df2", "p.value")]))
}
dunnett <- function(model) {
  g <- glht(model, mcp(a = "Dunnett"))
  test <- adjusted(maxpts = 2e7, abseps = 1e-6)
  as.numeric(summary(g, test = test)$test$pvalues)
}
L <- rbind(c(0, 1, -1, 0, 0, 0, 0), c(0, 0, 0, 1, 0, 0, 2))
M <- cbind(c(1, -1, 0), c(0, 1, -2))
C <- rbind(c(0.5, 0), c(1, -1))
additive <- lm(cbind(y1, y2, y3) ~ a + b + x, d)
colnames(M) <- c("m1", "m2")
at_b <- function(b) {
  rows <- emmeans(lm(y1 ~ a * b + x, d), "a", at = list(b = b))
  products(linearHypothesis(all, unname(contrast(rows, "consec")@linfct)))
}
planned <- list(c(1, -0.5, -0.5, 0, 0), c(0, 0, 0, 1, -1))
plain <- emmeans(lm(y1 ~ a * b + x, d), "a")
trends <- as.list(as.data.frame(contr.poly(5, scores = c(0, 10, 50, 120, 200))))
howell <- rstatix::games_howell_test(d, y1 ~ a)
nested <- function(small, large) unlist(anova(small, large)[2, c("Pillai", "approx F", "Pr(>F)")])
y <- as.matrix(d[c("y1", "y2", "y3")])

factorial <- list(
  means = means(grid),
  cells = means(emmeans(one, c("b", "a"))),
  log = means(emmeans(lm(log(y3) ~ a + log(x), d), "a"), type = "response"),
  log10 = means(emmeans(lm(log10(y3) ~ a + log(x), d), "a"), type = "response"),
  sqrt = means(emmeans(lm(sqrt(y3) ~ a + log(x), d), "a"), type = "response"),
  shifted = means(emmeans(lm(log(y3 + 1) ~ a + log(x), d), "a"), type = "response"),
  pairs = lapply(adjusts, differences, grid = grid),
  by = differences(emmeans(one, "a", by = "b")),
  hsd = unname(TukeyHSD(aov(y1 ~ a, d))$a),
  dunnett = list(plain = dunnett(lm(y1 ~ a, d)), adjusted = dunnett(lm(y1 ~ a + b + x, d))),
  howell = unname(as.matrix(howell[c("estimate", "conf.low", "conf.high")])),
  hotelling = hotelling(emmeans(all, c("a", "rep.meas"))),
  simple = lapply(c("b1", "b2"), at_b),
  planned = products(linearHypothesis(all, unname(contrast(plain, planned)@linfct))),
  planned_estimates = means(contrast(grid, planned)),
  trends = means(contrast(grid, trends)),
  general = products(linearHypothesis(additive, L, P = M, rhs = C)),
  added = nested(lm(y ~ a, d), lm(y ~ a * b + x, d)),
  lack_of_fit = nested(lm(y ~ dose + x, d), lm(y ~ a + poly(x, 2), d))
)

# Yates's (1935) oats, from MASS, with a simulated second response.
oats <- MASS::oats
oats$Z <- round(oats$Y / 2 + rnorm(72, sd = 6) + rnorm(18, sd = 8)[oats$B:oats$V], 1)
oats <- freeze_data(oats, "groups_oats")
options(contrasts = c("contr.sum", "contr.poly"))
split_plot <- function(model) list(
  N = means(emmeans(model, "N")),
  V = means(emmeans(model, "V")),
  cells = means(emmeans(model, c("N", "V"))),
  V_pairs = differences(emmeans(model, "V")),
  N_pairs = differences(emmeans(model, "N")),
  V_by_N = differences(emmeans(model, "V", by = "N")),
  N_by_V = differences(emmeans(model, "N", by = "V")),
  cell_pairs = differences(emmeans(model, c("N", "V")))[1:11, ]
)
tight <- lmerControl("bobyqa", optCtrl = list(rhoend = 1e-10))

freeze_answers(
  list(
    factorial = factorial,
    aov = split_plot(aov(Y ~ V * N + Error(B / V), oats)),
    lmer = split_plot(lmer(Y ~ V * N + (1 | B / V), oats, control = tight))
  ),
  "groups", c("emmeans", "car", "multcomp", "lme4", "lmerTest", "rstatix")
)
