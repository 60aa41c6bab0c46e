# Tests, coefficients and term orders from stats and car.
source("tests/reference/common.R")
set.seed(1)
n <- 90
d <- data.frame(
  a = sample(paste0("a", 1:3), n, TRUE, c(3, 2, 2)), b = sample(paste0("b", 1:3), n, TRUE, 3:5),
  c = sample(paste0("c", 1:2), n, TRUE), x = round(rnorm(n, 5), 2), z = round(runif(n, 1, 9), 2),
  w = round(runif(n, 0.3, 3), 2)
)
for (y in c("y1", "y2", "y3")) {
  d[[y]] <- round(rnorm(n, 10) + rnorm(3, sd = 0.5)[factor(d$a)] + rnorm(1, sd = 0.4) * d$x, 3)
}
d <- freeze_data(d, "unbalanced")
stopifnot(all(table(d$a, d$b, d$c) > 0))
statistics <- c(pillai = "Pillai", wilks = "Wilks", hotelling = "Hotelling-Lawley", roy = "Roy")

fit <- function(right, weighted, data = d) {
  data$w <- if (weighted) data$w else 1
  lm(as.formula(paste("cbind(y1, y2, y3) ~", right)), data, weights = w)
}

sequential <- function(model) {
  class(model) <- c("manova", "maov", "aov", "mlm", "lm")
  tables <- lapply(statistics, function(s) head(summary(model, test = s)$stats, -1)[, -1, drop = FALSE])
  ssp <- summary(model)$SS
  list(terms = I(head(names(ssp), -1)), H = head(ssp, -1), E = ssp$Residuals, tests = tables)
}

adjusted <- function(model, type) {
  result <- car::Anova(model, type = type)
  terms <- setdiff(result$terms, "(Intercept)")
  functions <- list(pillai = car:::Pillai, wilks = car:::Wilks, hotelling = car:::HL, roy = car:::Roy)
  tables <- lapply(functions, function(f) t(sapply(terms, function(term) {
    roots <- Re(eigen(solve(result$SSPE, result$SSP[[term]]))$values)
    row <- f(roots, result$df[[term]], result$error.df)
    c(row, pf(row[2], row[3], row[4], lower.tail = FALSE))
  })))
  list(terms = I(terms), H = result$SSP[terms], E = result$SSPE, tests = tables)
}

options(contrasts = c("contr.sum", "contr.poly"))
rights <- c("a", "b + a", "a * b", "a * b * c", "(a + b + c)^2", "x + a * b", "a * x",
            "a * b + c * x + z", "a * x * z", "a * poly(x, 2)", "a / b", "log(z) + I(x^2) + a")
grid <- list()
for (right in rights) for (weighted in c(FALSE, TRUE)) for (type in 1:3) {
  model <- fit(right, weighted)
  answer <- if (type == 1) sequential(model) else adjusted(model, type)
  grid[[length(grid) + 1]] <- c(list(right = right, weighted = weighted, ss_type = type), answer)
}

options(contrasts = c("contr.treatment", "contr.poly"))
gap <- d[!(d$a == "a1" & d$b == "b2"), ]
coefficients <- lapply(list(
  list("a * b + x", FALSE), list("x * a", TRUE), list("0 + a + b", FALSE), list("a / b", TRUE),
  list("a:x + b", FALSE), list("poly(x, 2) * c + scale(z)", FALSE), list("0 + x + z", TRUE),
  list("C(a, contr.sum) * C(b, contr.helmert)", FALSE), list("ordered(a) + x:z", FALSE),
  list("relevel(a, ref = 'a2') + poly(z, 2, raw = TRUE)", FALSE), list("a:b", FALSE),
  list("x + z + I(x + z) + a", FALSE), list("a * b + x", TRUE, TRUE)
), function(case) {
  model <- fit(case[[1]], case[[2]], if (length(case) > 2) gap else d)
  first <- lm(as.formula(paste("y1 ~", case[[1]])), weights = w, data = transform(
    if (length(case) > 2) gap else d, w = model$weights))
  list(right = case[[1]], weighted = case[[2]], gap = length(case) > 2, coef = unname(coef(model)),
       vcov = unname(vcov(first)), table = unname(cbind(coef(summary(first)), na.omit(confint(first)))),
       fitted = unname(head(fitted(model), 6)))
})

written <- c("c * b * a", "a:b + b + a", "(a + b + c)^2 - a:b", "(a + b) / c", "a / (b + c)",
             "a + b %in% a", "a * b %in% c", "x + a:x + a", "a * b - a", "(a + b):(c + x)",
             "a / b / c", "a + c %in% (a + b)", "a - 1 + b", "-1 + a", "a + a + b:a:a", "(a + b * c)^2")
orders <- lapply(setNames(nm = written), function(f) I(labels(terms(as.formula(paste("~", f))))))

freeze_answers(list(grid = grid, coefficients = coefficients, orders = orders), "fits", "car")
