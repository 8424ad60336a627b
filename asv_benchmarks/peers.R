# One task of peers.py: Rscript peers.R TASK TREE TABLE SECONDS
# Prints the seconds of one call in its best batch, and then the task's answers.
arguments <- commandArgs(trailingOnly = TRUE)
task <- arguments[1]
tree <- ape::read.tree(arguments[2])
table <- read.csv(arguments[3], row.names = 1)
names(table) <- "y"

if (task == "states") {
  y <- setNames(table$y, rownames(table))
  run <- function() Rphylopars::anc.recon(y, tree, vars = TRUE)
  states <- run()
  answers <- c(sort(states$Yhat), sort(states$vars))
} else if (task == "means") {
  y <- setNames(table$y, rownames(table))
  run <- function() Rphylopars::anc.recon(y, tree)
  answers <- sort(run())
} else {
  run <- function() suppressWarnings(phylolm::phylolm(y ~ 1, table, tree, model = task))
  answers <- run()$logLik
}

seconds <- function(calls) {
  start <- Sys.time()
  for (call in seq_len(calls)) run()
  as.numeric(Sys.time() - start, units = "secs") / calls
}
end <- Sys.time() + as.numeric(arguments[4])
best <- seconds(1)
while (Sys.time() < end) best <- min(best, seconds(1 + 0.01 %/% best))
cat(sprintf("%.17g", c(best, answers)), "\n")
