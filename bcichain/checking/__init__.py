"""Whether parameters work on a montage, rate and speller."""
