"""Makes waveforms, spectra, pictures and previews of stored files, in a process beside the API."""
