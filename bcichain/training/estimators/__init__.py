"""One classification method a file; `bcichain.training.methods` finds them by name."""
