"""From a fitted model to a .prm file and a model file, with a check by replay."""
