"""Audio made fit to look at and listen to: peaks, spectra, pictures and previews of any range."""
