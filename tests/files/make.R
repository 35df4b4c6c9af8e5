# Writes the small files that only R can: Rscript make.R, in this folder. It needs haven.
set.seed(1)
n <- 200
survey <- data.frame(
  x = round(rnorm(n), 6), a = round(rnorm(n), 6), id = 1:n, open = rep(c(TRUE, FALSE, NA, TRUE), n / 4),
  region = factor(sample(c("süd", "nord", NA), n, TRUE), c("süd", "nord")),
  town = sample(c("Århus", "Oslo", NA), n, TRUE), day = as.Date("2014-01-01") + sample(c(-50:50, NA), n, TRUE)
)
survey$a[3] <- NA
survey$moment <- as.POSIXct(paste(survey$day, "23:30"), tz = "Asia/Tokyo", format = "%F %R")
write.csv(survey, "survey.csv", row.names = FALSE, fileEncoding = "UTF-8")
suppressWarnings(haven::write_sas(survey[c("x", "a", "day")], "survey.sas7bdat"))
attr(survey$a, "label") <- "Age in years"
survey$unused <- I(as.list(1:n))
saveRDS(survey, "survey.rds")
other <- data.frame(y = 1:3)
again <- survey[1:150, ]
note <- "no frame"
save(note, other, survey, file = "one.RData", compress = "xz", version = 2)
save(again, survey, file = "two.RData")
small <- data.frame(x = survey$x, a = survey$a, bytes = as.raw(1:n), local = .POSIXct(1.4e9 + 1e6 * survey$x, ""))
fit <- glm(a > 0 ~ x, binomial, small[1:20, c("x", "a")])
stats <- as.environment("package:stats")
suppressWarnings(save(fit, stats, small, file = "model.RData", compress = "xz"))
