# Freezes MASS's discriminant analyses, and partial F tests from lm, on simulated data.
source("tests/reference/common.R")
set.seed(5)
n <- c(oak = 17, ash = 9, elm = 12, yew = 10)
tree <- rep(names(n), n)
shift <- rbind(oak = c(0, 0, 0), ash = c(1.5, 0.5, 0), elm = c(0.5, 1.5, 1), yew = c(1, 1, -1))
spread <- c(oak = 1, ash = 0.6, elm = 1.4, yew = 0.9)
x <- shift[tree, ] + spread[tree] * matrix(rnorm(sum(n) * 3), ncol = 3) %*% chol(0.4 + 0.6 * diag(3))
d <- freeze_data(data.frame(
  tree, u = round(x[, 1], 3), v = round(x[, 2], 3), w = round(exp(x[, 3] / 3), 3),
  noise = round(rnorm(sum(n)), 3), row.names = NULL
), "classify")
new <- data.frame(u = c(0, 2, -3), v = c(1, 0.5, 4), w = c(1, 0.4, 2.5))
formula <- tree ~ u + v + log(w)

answers <- list(new = new)
for (method in c("lda", "qda")) {
  fit <- getExportedValue("MASS", method)
  priors <- list(proportional = c(table(d$tree)) / nrow(d), given = c(0.1, 0.2, 0.3, 0.4))
  for (name in names(priors)) {
    model <- fit(formula, d, prior = unname(priors[[name]]))
    answers[[method]][[name]] <- list(
      own = unname(predict(model)$posterior),
      new = unname(predict(model, new)$posterior),
      loo = unname(fit(formula, d, prior = unname(priors[[name]]), CV = TRUE)$posterior)
    )
  }
}

pooled <- crossprod(resid(lm(cbind(u, v, log(w)) ~ tree, d))) / (nrow(d) - 4)
answers$distances <- sapply(split(d, d$tree), function(g) {
  unname(with(new, mahalanobis(cbind(u, v, log(w)), with(g, colMeans(cbind(u, v, log(w)))), pooled)))
})

variables <- c("u", "v", "w", "noise")
answers$f_to_remove <- sapply(variables, function(y) {
  drop1(lm(reformulate(c(setdiff(variables, y), "tree"), y), d), test = "F")["tree", "F value"]
})
freeze_answers(answers, "classify", "MASS")
