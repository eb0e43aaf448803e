# Rscript peers.R TASK ...: the parts of the benchmarks that need R. Tables are raw doubles by row.
suppressMessages(library(mclust))
arguments <- commandArgs(trailingOnly = TRUE)

read_table <- function(path, columns) {
  matrix(readBin(path, "double", file.size(path) / 8), ncol = as.integer(columns), byrow = TRUE)
}

labelled <- function(values, label) {
  na.omit(data.frame(values, label = as.integer(factor(label))))
}

export_table <- function(name) {
  data(diabetes, GvHD, package = "mclust")
  write.csv(row.names = FALSE, switch(name,
    iris = labelled(iris[1:4], iris$Species),
    crabs = with(MASS::crabs, labelled(MASS::crabs[4:8], paste(sp, sex))),
    diabetes = labelled(diabetes[-1], diabetes$class),
    faithful = labelled(faithful, 1),
    diamonds = labelled(ggplot2::diamonds[c(1, 5:10)], 1),
    gvhd = labelled(GvHD.pos, 1)
  ))
}

# Prints the seconds, the structure and the labels.
run_mclust <- function(path, columns, least, most) {
  x <- read_table(path, columns)
  set.seed(0)
  seconds <- system.time(
    fit <- tryCatch(Mclust(x, G = least:most, verbose = FALSE), error = function(e) NULL)
  )[["user.self"]]
  if (is.null(fit)) cat(seconds, "failed") else cat(seconds, fit$modelName, fit$classification)
}

# The table's last column is each row's class from 0, or -1. Prints the labels.
run_known <- function(path, columns) {
  x <- read_table(path, columns)
  classes <- replace(x[, ncol(x)], x[, ncol(x)] < 0, NA)
  set.seed(0)
  fit <- tryCatch(MclustSSC(x[, -ncol(x)], classes, verbose = FALSE), error = function(e) NULL)
  if (!is.null(fit)) cat(as.integer(fit$classification))
}

task <- switch(arguments[1], table = export_table, mclust = run_mclust, known = run_known)
do.call(task, as.list(arguments[-1]))
