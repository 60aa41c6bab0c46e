# Canonical axes, step-down ANCOVAs, effect sizes and canonical correlations.
source("tests/reference/common.R")
d <- read.csv(file.path(folder, "unbalanced.csv"), stringsAsFactors = TRUE)
options(contrasts = c("contr.sum", "contr.poly"))
ys <- c("y1", "y2", "y3")
fit <- function(left, right, weighted = FALSE) {
  d$w <- if (weighted) d$w else 1
  lm(as.formula(paste(left, "~", paste(right, collapse = " + "))), d, weights = w)
}

discriminant <- MASS::lda(a ~ y1 + y2 + y3, d)
scores <- predict(discriminant)$x
lda <- list(scaling = unname(discriminant$scaling), svd = discriminant$svd,
            scores = unname(head(scores)), total = unname(cor(d[ys], scores)))

axes <- list()
for (weighted in c(FALSE, TRUE)) for (type in 2:3) for (term in c("a", "a:b", "x")) {
  model <- fit("cbind(y1, y2, y3)", "x + a * b", weighted)
  result <- car::Anova(model, type = type)
  found <- eigen(solve(result$SSPE, result$SSP[[term]]))
  s <- seq_len(min(3, result$df[[term]]))
  v <- Re(found$vectors[, s, drop = FALSE])
  v <- t(t(v) / sqrt(diag(t(v) %*% result$SSPE %*% v) / result$error.df))
  case <- list(term = term, ss_type = type, weighted = weighted, roots = I(Re(found$values[s])), vectors = v)
  if (term == "a") {
    means <- sapply(ys, function(y) summary(emmeans::emmeans(fit(y, "x + a * b", weighted), "a"))$emmean)
    case$centroids <- sweep(means, 2, apply(d[ys], 2, weighted.mean, w = model$weights)) %*% v
    case$distances <- apply(means, 1, function(m) mahalanobis(means, m, result$SSPE / result$error.df))
  }
  axes[[length(axes) + 1]] <- case
}

# Each step of the order y3, y1, y2, refitted as an ANCOVA.
order <- c("y3", "y1", "y2")
ancovas <- lapply(c(plain = FALSE, weighted = TRUE), function(weighted) {
  lapply(setNames(1:3, order), function(j) {
    table <- car::Anova(fit(order[j], c(order[seq_len(j - 1)], "x + a * b"), weighted), type = 3)
    table <- table[!rownames(table) %in% c("(Intercept)", "Residuals"), ]
    list(sources = rownames(table), rows = cbind(table[[1]] / table$Df, table[[3]], table$Df, table[[4]]))
  })
})

sizes <- lapply(setNames(nm = ys), function(y) {
  table <- car::Anova(fit(y, "x + a * b"), type = 2)
  eta <- effectsize::eta_squared(table, ci = 0.9, alternative = "two.sided")
  # Its simplex search can stop short of a limit. Drop those that R's own pf() rejects.
  checked <- function(share, probability) {
    reached <- pf(head(table$F, -1), head(table$Df, -1), 80, ncp = 80 * share / (1 - share))
    ifelse(share == 0 | abs(reached - probability) < 1e-3, share, NA)
  }
  cbind(eta$Eta2_partial, checked(eta$CI_low, 0.95), checked(eta$CI_high, 0.05),
        effectsize::omega_squared(table)$Omega2_partial)
})

left <- as.matrix(d[ys])
right <- cbind(d$x, log(d$z))
correlate <- function(x, y, centre = TRUE) {
  found <- cancor(x, y, centre, centre)
  list(cor = found$cor, left = unname(found$xcoef[, 1:2]), right = unname(found$ycoef))
}
weighted_removed <- function(values) resid(lm(values ~ a * c, d, weights = w)) * sqrt(d$w)
correlations <- list(
  plain = correlate(left, right),
  partial = correlate(resid(lm(left ~ a * c, d)), resid(lm(right ~ a * c, d))),
  weighted = correlate(weighted_removed(left), weighted_removed(right), centre = FALSE)
)

freeze_answers(list(lda = lda, axes = axes, ancovas = ancovas, sizes = sizes, cancor = correlations),
               "responses", c("car", "effectsize", "emmeans", "MASS"))
