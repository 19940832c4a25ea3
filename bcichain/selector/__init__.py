"""From scores to selections, as BCI2000's P3Speller and StimulusPresentation make them."""
