# Writes this folder's R, Stata, SPSS and SAS files: run `Rscript write.R` in it.
# It needs haven, bit64, tibble and data.table.
library(haven)

classes <- data.frame(
  count = c(1L, NA, 3L),
  big = bit64::as.integer64(c("9007199254740993", "-2", "30")),
  gappy = bit64::as.integer64(c("9007199254740993", NA, "30")),
  flag = c(TRUE, NA, FALSE),
  zip = c("01234", "NA", NA),
  town = c(iconv("Z\u00fcrich", "UTF-8", "latin1"), "Z\u00fcrich", "Gen\u00e8ve"),
  dose = factor(c("low", "high", NA), levels = c("low", "mid", "high"), ordered = TRUE),
  arm = factor(c("placebo", "drug", "placebo"), levels = c("placebo", "drug")),
  day = as.Date(c("2024-01-05", NA, "1600-02-29")),
  at = as.POSIXct(c("2024-07-05 10:30:00", NA, "2024-01-05 00:00:01"), tz = "Europe/Paris"),
  wait = as.difftime(c(1.5, NA, 2), units = "hours"),
  as_is = I(c(0.5, 1.5, 2.5)),
  row.names = c("ann", "bob", "cy")
)
classes$scaled <- scale(c(1, 2, 3))
classes$pair <- cbind(low = 1:3, high = 4:6)
saveRDS(classes, "classes.rds")
saveRDS(classes, "classes_v2.rds", version = 2, compress = "xz")
saveRDS(classes[c("count", "zip", "dose", "day")], "ascii.rds", ascii = TRUE)

small <- data.frame(y = c(1.5, 2.5), n = 1:2)
saveRDS(tibble::as_tibble(small), "tibble.rds")
saveRDS(data.table::as.data.table(small), "data_table.rds")
saveRDS(as.matrix(small), "matrix.rds")
saveRDS(list(train = small, test = small[1, ], note = "two tables"), "list.rds")
saveRDS(setNames(small, c("y", "y")), "repeated_name.rds")
saveRDS(tibble::tibble(y = 1:2, parts = list(1:2, "a")), "list_column.rds")
saveRDS(c(1.5, 2.5), "vector.rds")
helper <- function(x) x + 1
environment(helper) <- globalenv()
save(small, helper, file = "workspace.RData")

survey <- tibble::tibble(
  party = labelled(c(3, 1, 2, 1), c(Left = 1, Centre = 2, Right = 3)),
  region = labelled(c(1, 2, 3, 1), c(north = 1, other = 2, other = 3)),
  scale = labelled(c(1, 4, 7, 5), c(left = 1, right = 7)),
  kids = labelled(c(0, 1, 2, 0), c(None = 0)),
  zip = c("01234", "NA", "00501", "10001"),
  day = as.Date(c("2024-01-05", NA, "1959-12-31", "2024-02-29")),
  at = as.POSIXct("2024-01-05 10:30:00", tz = "UTC") + 0:3
)

stata <- survey
stata$age <- labelled(c(31, tagged_na("a"), 45, 60), c(Refused = tagged_na("a")))
stata$vote <- labelled(c(2, 1, tagged_na("b"), 1), c(stay = 1, leave = 2, Unsure = tagged_na("b")))
for (version in c(8, 12, 13, 15)) {
  write_dta(stata, sprintf("survey_%d.dta", version), version = version)
}

spss <- survey
spss$age <- labelled_spss(c(31, 99, 45, 60), c(Refused = 99), na_range = c(97, 99))
spss$vote <- labelled_spss(c(2, 1, 9, 1), c(stay = 1, leave = 2, Unsure = 9), na_values = 9)
write_sav(spss, "survey.sav")
write_sav(spss, "survey.zsav", compress = "zsav")
saveRDS(spss, "survey.rds")

plain <- survey[c("zip", "day", "at")]
plain$age <- c(31, tagged_na("A"), 45, 60)
write_xpt(plain, "plain_5.xpt", version = 5, name = "plain")
write_xpt(plain, "plain_8.xpt", version = 8)
suppressWarnings(write_sas(plain, "plain.sas7bdat"))
