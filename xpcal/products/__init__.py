"""What a table means: XP, spectra, passbands, photometry, lists and models, with their units."""
