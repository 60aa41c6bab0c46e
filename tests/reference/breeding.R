# Variance components and predicted entry effects from lme4, on a simulated balanced trial.
source("tests/reference/common.R")
set.seed(6)
d <- expand.grid(block = paste0("b", 1:2), site = paste0("s", 1:4), entry = sprintf("e%02d", 1:12))
effect <- function(group, sd) rnorm(nlevels(group), sd = sd)[group]
draw <- function() {
  with(d, effect(entry, 2) + effect(site, 3) + effect(site:entry, 1.3) + effect(site:block, 1.5)) +
    rnorm(nrow(d))
}
d$u <- round(20 + draw(), 2)
d$v <- round(0.6 * d$u + draw(), 2)
d <- freeze_data(d, "breeding")
tight <- lme4::lmerControl("bobyqa", optCtrl = list(rhoend = 1e-12), calc.derivs = FALSE)

mixed <- function(left, right) {
  model <- lme4::lmer(as.formula(paste(left, "~", right)), d, control = tight)
  stopifnot(!lme4::isSingular(model))
  model
}

# The variances of u, v and u + v give the whole covariance matrix.
components <- function(right) {
  variances <- sapply(c("u", "v", "I(u + v)"), function(left) {
    table <- as.data.frame(lme4::VarCorr(mixed(left, right)))
    setNames(table$vcov, table$grp)
  })
  lapply(setNames(nm = rownames(variances)), function(name) {
    each <- unname(variances[name, ])
    cross <- (each[3] - each[1] - each[2]) / 2
    matrix(c(each[1], cross, cross, each[2]), 2)
  })
}

sites <- "(1 | site) + (1 | site:block) + (1 | entry) + (1 | site:entry)"
model <- mixed("u", sites)
freeze_answers(list(
  sites = components(sites),
  blocked = components("(1 | site) + (1 | entry)"),
  nested = components("site + (1 | entry) + (1 | site:entry)"),
  values = unname(lme4::fixef(model) + lme4::ranef(model)$entry[, 1])
), "breeding", "lme4")
