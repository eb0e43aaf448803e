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
  data(diabetes, banknote, thyroid, GvHD, package = "mclust")
  write.csv(row.names = FALSE, switch(name,
    iris = labelled(iris[1:4], iris$Species),
    crabs = with(MASS::crabs, labelled(MASS::crabs[4:8], paste(sp, sex))),
    diabetes = labelled(diabetes[-1], diabetes$class),
    banknote = labelled(banknote[-1], banknote$Status),
    thyroid = labelled(thyroid[-1], thyroid$Diagnosis),
    penguins = labelled(palmerpenguins::penguins[3:6], palmerpenguins::penguins$species),
    olive = labelled(dslabs::olive[-(1:2)], dslabs::olive$area),
    faithful = labelled(faithful, 1),
    gvhd = labelled(GvHD.pos, 1)
  ))
}

# Prints the seconds, the structure and the labels.
run_mclust <- function(path, columns, least, most) {
  x <- read_table(path, columns)
  set.seed(0)
  seconds <- system.time(fit <- Mclust(x, G = least:most, verbose = FALSE))[["elapsed"]]
  cat(seconds, fit$modelName, fit$classification)
}

# Prints the seconds.
run_bayesm <- function(path, columns, sweeps) {
  x <- read_table(path, columns)
  set.seed(0)
  invisible(capture.output(seconds <- system.time(
    bayesm::rDPGibbs(list(), list(y = x), list(R = as.integer(sweeps), nprint = 0))
  )[["elapsed"]]))
  cat(seconds)
}

task <- switch(arguments[1], table = export_table, mclust = run_mclust, bayesm = run_bayesm)
do.call(task, as.list(arguments[-1]))
