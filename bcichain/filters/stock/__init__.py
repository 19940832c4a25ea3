"""BCI2000's own filters, one to a file, and the mathematics that several of them share."""
